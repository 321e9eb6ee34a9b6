"""Starts the peers. The other files here run in the peers' own environment."""

import json
import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

FOLDER = Path(__file__).parent
BIN = FOLDER.parents[1] / ".venv-peers" / "bin"


@contextmanager
def fitting_peers():
    """Gives a function that calls one of `fits.py`, in a process that keeps its data."""
    environment = {k: v for k, v in os.environ.items() if k != "OPENBLAS_NUM_THREADS"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([BIN / "python", FOLDER / "fits.py"], env=environment, **pipes) as peer:

        def call(name, *arguments):
            print(json.dumps([name, *arguments], default=str), file=peer.stdin, flush=True)
            return json.loads(peer.stdout.readline())

        yield call
