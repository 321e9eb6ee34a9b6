"""The public Python interface, which the package's root exports."""

from typing import Any

import oddsmith


def __getattr__(name: str) -> Any:
    """Release 0.1.0 had `Model` here. It is loaded on use, since the client needs no NumPy."""
    if name != "Model":
        raise AttributeError(f"module 'oddsmith.notebook' has no attribute {name!r}")
    return oddsmith.Model
