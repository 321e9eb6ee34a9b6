"""No test runs these files, so they are held to their schemas and to our names."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from oddsmith.settings import Settings
from tests.conftest import ROOT

COMPOSE, KUBERNETES = ROOT / "deploy/compose.yaml", ROOT / "deploy/kubernetes.yaml"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tool", "arguments"),
    [
        ("check-jsonschema", ["--builtin-schema", "vendor.compose-spec", COMPOSE]),
        ("kubernetes-validate", ["--strict", KUBERNETES]),
    ],
)
def test_a_file_fits_its_schema(tool, arguments):
    command = [Path(sys.executable).with_name(tool), *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0 and "WARN" not in result.stdout, result.stdout + result.stderr


@pytest.mark.parametrize("path", [COMPOSE, KUBERNETES, ROOT / "Dockerfile"], ids=lambda p: p.name)
def test_every_variable_is_a_setting(path):
    names = {name.lower() for name in re.findall(r"ODDSMITH_(\w+)", path.read_text())}
    assert names and names <= set(Settings.model_fields)
