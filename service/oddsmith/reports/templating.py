"""The templates' environment, and how figures are written in them."""

import math
import re
from functools import cache

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from oddsmith.bundle.base import number_text
from oddsmith.documents.findings import for_people, gathered
from oddsmith.reports import canvas, charts
from oddsmith.reports.tables import describe_scale


def _figure(value: float | None, spec: str = ".3f") -> str:
    if value is None:
        return "–"
    text = format(value, spec)
    return text.replace("-", "−") if text.strip("-0.%") else text.lstrip("-")


def _percent(value: float | None) -> str:
    """A share in percent, with enough decimals for a small PD to keep two digits."""
    digits = (
        1 if not value or value >= 0.1 else min(max(1 - math.floor(math.log10(100 * value)), 2), 6)
    )
    return _figure(value, f".{digits}%")


def _p_value(value: float | None) -> str:
    return "< 0.001" if value is not None and value < 0.001 else _figure(value)


def _amount(value: object, digits: int = 6) -> str:
    """A number of any size in about this many digits. Text stays as it is."""
    if not isinstance(value, int | float):
        return "missing" if value is None else str(value)
    return _figure(value, ",.0f" if 10 ** (digits - 1) <= abs(value) < 1e15 else f",.{digits}g")


def _prose(message: str) -> Markup:
    """A message, with what it has in backticks as code. A quoted name stays as it is."""
    pieces = re.split(r'("[^"]*")|`([^`]+)`', message)
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if i % 3 == 2 else piece
        for i, piece in enumerate(pieces)
        if piece
    )


@cache
def templates(*packages: str) -> Environment:
    """The report's templates, and those of `packages`."""
    environment = Environment(
        loader=ChoiceLoader([PackageLoader(name) for name in (*packages, "oddsmith.reports")]),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "figure": _figure,
        "percent": _percent,
        "p_value": _p_value,
        "loans": lambda count: _figure(count, ",.0f"),
        "signed": lambda points: _figure(points, "+.1f" if abs(points) >= 0.05 else ".1f"),
        "exact": number_text,
        "amount": _amount,
        "prose": _prose,
        "for_people": for_people,
        "gathered": gathered,
    }
    environment.globals |= {"canvas": canvas, "charts": charts, "describe_scale": describe_scale}
    return environment
