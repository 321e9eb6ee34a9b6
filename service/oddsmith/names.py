"""What a model or an alias may be called."""

import re

NAME_PATTERN = "^[A-Za-z0-9_-]{1,64}$"


def model_name(filename: str) -> str:
    """The name that a model gets from a file."""
    return re.sub(r"[^A-Za-z0-9_-]+", "-", filename.partition(".")[0]).strip("-")[:64] or "model"
