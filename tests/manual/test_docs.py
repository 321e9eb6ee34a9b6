"""The manual is true. Its `sh` and `python` blocks run here; those of `bash` set things up."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from oddsmith.recipe.features import Feature
from oddsmith.recipe.recipe import Recipe
from oddsmith.settings import Settings
from tests.conftest import ROOT
from tests.server import Server

PAGES = {path.name: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}


def commands(page, language="sh"):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", PAGES[page].read_text(), re.M | re.S))


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("manual")
    (folder / ".venv").symlink_to(Path(sys.executable).parents[1])
    with Server(folder, demo=True, data_dir=folder / "oddsmith-data") as server:
        yield server


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, marks=[pytest.mark.slow] * (page != "README.md"))
        for page in PAGES
        if commands(page)
    ],
)
def test_the_commands_of_a_page_work_on_the_demo(demo, page):
    script = commands(page).replace("localhost:8000", demo.url.removeprefix("http://"))
    strict = 'curl() { command curl --noproxy "*" --fail-with-body "$@"; }\n'
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    result = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", strict + script],
        cwd=demo.folder,
        env=demo.environment | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout[-2000:] + result.stderr
    if page == "README.md":
        assert 0 < float(re.search(r'"pd":([^,]+),', result.stdout)[1]) < 1


@pytest.mark.slow
def test_the_python_page_goes_from_a_frame_to_a_live_model(demo):
    script = commands("python.md", "python").replace("http://localhost:8000", demo.url)
    result = subprocess.run(
        [sys.executable, "-c", script],
        cwd=demo.folder,
        env=demo.environment,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert "approve 0.09" in result.stdout
    assert demo.http.get("/v1/models/from-notebook").json()["aliases"] == {"production": 1}


@pytest.mark.parametrize(
    ("page", "schema"), [("settings.md", Settings), ("recipes.md", Recipe), ("recipes.md", Feature)]
)
def test_every_setting_and_recipe_key_is_documented(page, schema):
    text = PAGES[page].read_text()
    assert [key for key in schema.model_fields if f"`{key}`" not in text] == []


def test_the_readme_lists_every_page():
    assert [page for page in PAGES if f"(docs/{page}" not in PAGES["README.md"].read_text()] == [
        "README.md"
    ]


def test_links_between_pages_lead_somewhere():
    for path in PAGES.values():
        for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]+))?\)", path.read_text()):
            target = path.parent / name if name else path
            assert target.exists(), f"{path.name} links to {name}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, f"{path.name} links to {name}#{anchor}"
