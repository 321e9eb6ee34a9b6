"""Oddsmith: credit scoring from a file of past loans to default probabilities over HTTP.

The public Python interface is `fit`, `load`, `Model`, `Classifier`, `Client` and `errors`. Each is
imported when it is first used, so that `import oddsmith` and the command line start at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from oddsmith.notebook.classifier import Classifier
    from oddsmith.notebook.client import Client
    from oddsmith.notebook.fitting import fit
    from oddsmith.notebook.model import Model, load

__version__ = "0.2.0"
__all__ = ["Classifier", "Client", "Model", "fit", "load"]

_MODULES = {
    "Classifier": "classifier",
    "Client": "client",
    "Model": "model",
    "fit": "fitting",
    "load": "model",
}


def __getattr__(name: str) -> Any:
    if name == "errors":
        return import_module("oddsmith.errors")
    if name not in _MODULES:
        raise AttributeError(f"module 'oddsmith' has no attribute {name!r}")
    return getattr(import_module(f"oddsmith.notebook.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*globals(), *_MODULES]
