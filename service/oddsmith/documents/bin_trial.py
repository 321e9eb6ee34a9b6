"""What an analyst is trying out: other bins for one input, or a whole edited card."""

from oddsmith.bundle.base import Frozen
from oddsmith.documents.findings import Finding
from oddsmith.documents.summary import Characteristic


class TriedBins(Frozen):
    characteristic: Characteristic
    percentiles: tuple[float, ...]
    """Short numbers near them, which make good edges."""


class TriedCard(Frozen):
    tables: tuple[Characteristic, ...]
    gini: float | None
    """Held out, if the recipe has a validation, and else in-sample."""
    warnings: tuple[Finding, ...]
