"""A version's warnings, each with how much it should worry those who approve the version."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any, Literal

from pydantic import model_validator

from oddsmith.bundle.base import Frozen
from oddsmith.errors import Notice, listed, quoted

Severity = Literal["red", "amber", "note"]
SEVERITIES: tuple[Severity, ...] = ("red", "amber", "note")

# Codes that only say what was done. Any other is amber, unless its finding says otherwise.
_NOTES = frozenset(
    {
        "best_iteration",
        "between_ranges",
        "bin_smoothed",
        "column_left_out",
        "division_by_zero",
        "effects_before_calibration",
        "export_edited",
        "holds_training_rows",
        "indicators_merged",
        "jackknife_blocks",
        "leaks_target",
        "merged_spellings",
        "no_pairs",
        "outputs_not_computed",
        "percent_bins",
        "points_set",
        "renamed_column",
        "rule_not_measured",
        "shortlisted",
        "svm_approximated",
        "term_dropped",
        "weight_kind",
        "wrong_sign",
    }
)
SUCCESSORS = {"leaks_target": "suspected_leak", "wrong_sign": "reversed_points"}
"""Codes that are kept for the programs that read them, with the codes that now say the same."""


class Finding(Frozen):
    """Something that those who approve a version should know, and what to do about it."""

    code: str
    field: str | None
    """The column, or else the recipe's key, that it is about."""
    message: str
    severity: Severity
    """`red` should be settled before the version goes live, and `amber` looked into."""

    @model_validator(mode="before")
    @classmethod
    def _grade_by_code(cls, given: Any) -> Any:
        """A plain notice, or a warning that was stored without a severity, has its code's."""
        keys = asdict(given) if isinstance(given, Notice) else given
        if isinstance(keys, dict) and "severity" not in keys:
            return keys | {"severity": "note" if keys.get("code") in _NOTES else "amber"}
        return keys


def worst_first(warnings: Iterable[Finding | Notice]) -> tuple[Finding, ...]:
    """The distinct findings by severity, and otherwise in their order."""
    findings = dict.fromkeys(map(Finding.model_validate, warnings))
    return tuple(sorted(findings, key=lambda finding: SEVERITIES.index(finding.severity)))


def for_people(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """The findings, the worst first, without those that another one repeats."""
    ordered = worst_first(findings)
    stated = {(finding.code, finding.field) for finding in ordered}
    return tuple(
        finding
        for finding in ordered
        if (SUCCESSORS.get(finding.code), finding.field) not in stated
    )


def gathered(findings: Iterable[Finding]) -> list[Finding]:
    """The findings, with three or more that say the same of different columns as one."""
    alike: dict[tuple[Severity, str], list[Finding]] = {}
    for finding in findings:
        remark = finding.message.removeprefix(f"{quoted(finding.field)} ")
        alike.setdefault((finding.severity, remark), []).append(finding)
    shown = []
    for (_, remark), group in alike.items():
        if len(group) < 3:
            shown += group
        else:
            names = listed((finding.field for finding in group), limit=len(group))
            shown.append(group[0].replaced(message=f"Each of {names} {remark}"))
    return shown
