"""Oddsmith: credit scoring from a file of past loans to default probabilities over HTTP."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from oddsmith.notebook import Model

__version__ = "0.1.0"
__all__ = ["load"]


def load(path: str | PathLike[str]) -> "Model":
    """The model in an exported bundle, ready to score."""
    from oddsmith.notebook import Model  # so that the command line starts without NumPy

    return Model(Path(path))
