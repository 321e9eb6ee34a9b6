"""The real Dockerfile, built and run by buildah in chroot isolation, which needs no engine."""

import json
import os
import secrets
import signal
import subprocess
from pathlib import Path

import psutil
import pytest
from pytest import approx

from tests.conftest import ROOT
from tests.server import Server

pytestmark = pytest.mark.container

CERTIFICATES = "/etc/ssl/certs/ca-certificates.crt"


def run(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout.strip()


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    """The start of a command that runs in a container of the image, and the image's settings."""
    folder = tmp_path_factory.mktemp("image")
    places = ("--root", folder / "root", "--runroot", folder / "run")
    buildah = ("buildah", "--storage-driver", "vfs", *places)
    packages = "--include=python3-venv,ca-certificates,passwd,libstdc++6,libgomp1"
    run("mmdebstrap", "--variant=essential", packages, "bookworm", folder / "base.tar")
    base = run(*buildah, "from", "scratch")
    run(*buildah, "add", base, folder / "base.tar", "/")
    run(*buildah, "commit", "--rm", base, "base")
    run(
        *(*buildah, "build", "--isolation", "chroot", "--format", "docker", "--tag", "oddsmith"),
        *("--build-arg", "BASE=localhost/base", "--volume", f"{CERTIFICATES}:{CERTIFICATES}:ro"),
        ROOT,
    )
    config = json.loads(run(*buildah, "inspect", "--type", "image", "oddsmith"))["Docker"]["config"]
    container = run(*buildah, "from", "oddsmith")
    # Its user can write to no other part of the root.
    (sealed := folder / "sealed").mkdir()
    closed = [f"--volume={sealed}:{path}:ro" for path in ("/tmp", "/var/tmp")]

    def command(*options):
        return [*buildah, "run", "--isolation", "chroot", *closed, *options, container, "--"]

    yield command, config
    run(*buildah, "rm", "--all")
    run(*buildah, "rmi", "--all", "--force")


@pytest.fixture
def volume(tmp_path):
    (data := tmp_path / "volume").mkdir()
    os.chown(data, 10001, 10001)
    return f"--volume={data}:/data"


def test_without_a_key_it_says_how_to_make_one_and_that_works(image, volume):
    command, config = image
    started = [*command(volume), *config["Entrypoint"]]
    refused = subprocess.run([*started, *config["Cmd"]], capture_output=True, text=True, timeout=60)
    assert refused.returncode == 1 and "ODDSMITH_ADMIN_KEY_FILE" in refused.stderr
    assert "oddsmith keys create NAME --role admin" in refused.stderr
    assert run(*started, "keys", "create", "root", "--role", "admin").startswith("osk_")


def test_the_main_job_works_as_a_plain_user_with_one_volume(image, volume, tmp_path, public_data):
    command, config = image
    (secret := tmp_path / "key").write_text((key := secrets.token_hex(32)) + "\n")
    server = Server(tmp_path)
    settings = {
        "HOST": "127.0.0.1",
        "PORT": server.environment["ODDSMITH_PORT"],
        "ADMIN_KEY_FILE": "/run/key",
        "FOUR_EYES": "false",
        "WORKERS": 2,
    }
    inside = command(
        volume,
        f"--volume={secret}:/run/key:ro",
        *(f"--env=ODDSMITH_{k}={v}" for k, v in settings.items()),
    )
    health = [*inside, *config["Healthcheck"]["Test"][1:]]
    assert subprocess.run(health, capture_output=True).returncode != 0
    server.command = [*inside, *config["Entrypoint"]]
    with server:
        below = psutil.Process(server.process.pid).children(recursive=True)
        main = next(each for each in below if each.name() == "oddsmith")
        try:
            run(*health)
            assert main.uids().effective == 10001 and list(config["Volumes"]) == ["/data"]
            assert server.http.get("/v1/models").status_code == 401
            server.http.headers["Authorization"] = f"Bearer {key}"
            dataset = server.upload((public_data / "loeffler_posch.csv").read_bytes())
            ratios = {"WC/TA": 0.5, "RE/TA": 0.31, "EBIT/TA": 0.04, "ME/TL": 0.96, "S/TA": 0.33}
            version = server.train("firms", dataset, target="Default", features=list(ratios))
            # Löffler and Posch (2011), table 1.3.
            assert version["coefficients"][0]["estimate"] == approx(-2.543, abs=5e-4)
            server.promote("firms", 1)
            assert 0 < server.ask("firms", "score", features=ratios)["pd"] < 0.02
            assert len(server.ask("firms", "marginal-effects", features=ratios)["effects"]) == 5
            for route in ("export?format=xlsx", "report"):
                assert server.http.get(f"/v1/models/firms/versions/1/{route}").status_code == 200
        finally:
            main.send_signal(signal.SIGTERM)
            server.process.wait(30)
    assert not list(Path(tmp_path, "volume/spool").glob("*.log"))


def test_the_image_can_fit_boosted_trees(image, volume):
    command, _ = image
    fit = (
        "import lightgbm, numpy; loans = lightgbm.Dataset(numpy.eye(2), [0, 1]);"
        "print(lightgbm.train({'verbose': -1}, loans, 1).num_trees())"
    )
    assert run(*command(volume), "python3", "-c", fit) == "1"
