"""The review of a whole version."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import TypeVar

from oddsmith.bundle.joint_terms import NeighboursTerm
from oddsmith.bundle.model import Bundle
from oddsmith.documents.findings import Finding, worst_first
from oddsmith.documents.summary import Summary
from oddsmith.errors import listed, quoted
from oddsmith.recipe.safeguards import Safeguards
from oddsmith.review import points
from oddsmith.review.age_rule import AgeLine
from oddsmith.review.inputs import InputView, view_inputs, view_paired_inputs
from oddsmith.review.leaks import find_leaks
from oddsmith.review.prohibited_bases import find_prohibited_bases
from oddsmith.review.reason_texts import find_missing_texts

EDITION = 3
"""Raise it with each new rule. A version that an earlier edition saw is reviewed when read."""

_INPUT_RULES = (
    points.find_reversed_points,
    points.find_rewarded_blanks,
    points.find_zigzag,
    points.find_thin_bins,
)
# A revision can settle these, so each review finds them anew.
_RENEWED = frozenset(
    {
        "reversed_points",
        "blank_rewarded",
        "zigzag",
        "thin_bin",
        "false_reasons",
        "reason_text_unused",
        "missing_reason_text",
        "prohibited_basis",
        "age_rule",
    }
)
_Summary = TypeVar("_Summary", bound=Summary)


def review_version(bundle: Bundle, summary: _Summary) -> _Summary:
    """The summary with all its findings, the worst first."""
    lasting = [finding for finding in summary.warnings if finding.code not in _RENEWED]
    summary = summary.replaced(warnings=lasting)
    findings = worst_first([*lasting, *new_findings(bundle, summary)])
    return summary.replaced(warnings=findings, review_edition=EDITION)


def new_findings(bundle: Bundle, summary: Summary) -> tuple[Finding, ...]:
    """What the review finds that the summary does not say yet, the worst first."""
    views = view_inputs(bundle, summary)
    findings = [*find_leaks(views, summary), *_review_reasons(bundle, views)]
    findings += find_prohibited_bases(bundle, summary.safeguards)
    if summary.safeguards.compliance or bundle.reason_texts:  # else no notice may ever be sent
        findings += find_missing_texts(bundle)
    views = [_without_elderly(view, summary.safeguards) for view in views]
    # The rules vary one applicant's inputs, and a `knn` score jumps too much for that to tell.
    if not any(isinstance(term, NeighboursTerm) for term in bundle.terms):
        findings += (finding for rule in _INPUT_RULES for view in views for finding in rule(view))
    findings += _review_pairs(bundle, summary, findings)
    stated = {(finding.code, finding.field) for finding in summary.warnings}
    return worst_first(
        finding for finding in findings if (finding.code, finding.field) not in stated
    )


def _review_pairs(bundle: Bundle, summary: Summary, earlier: Sequence[Finding]) -> list[Finding]:
    """What an input's total points do only in some rows or columns of a two-input table."""
    stated, findings = {(finding.code, finding.field) for finding in earlier}, []
    for view in view_paired_inputs(bundle, summary) if bundle.pairs else ():
        above_best = (each for each in points.find_rewarded_blanks(view) if each.severity == "red")
        for finding in (*points.find_reversed_points(view), *above_best):
            if (finding.code, finding.field) not in stated:
                stated.add((finding.code, finding.field))
                message = f"For some applicants, through a two-input table, {finding.message}"
                findings.append(finding.replaced(message=message))
    return findings


def _without_elderly(view: InputView, safeguards: Safeguards) -> InputView:
    """The input without the bins whose points are set by law, and not by their own loans."""
    is_ruled = view.has_table and view.name == safeguards.ruled_age
    if not is_ruled or (line := AgeLine.of(view.variable)) is None:
        return view
    is_free = ~line.holds_elderly(view.bins)
    return replace(view, bins=list(compress(view.bins, is_free)), risks=view.risks[is_free])


def _review_reasons(bundle: Bundle, views: Sequence[InputView]) -> Iterator[Finding]:
    if (reasons := bundle.reasons) is None or reasons.baseline == "given":
        return
    if reasons.rule == "raw_inputs":
        # The old rule misleads for derived inputs, and where the best answer is below the mean.
        names = [derived.name for derived in bundle.derived]
        names += [
            view.name
            for view in views
            if view.has_table
            and view.mean_risk is not None
            and view.best_risk > view.mean_risk + 1e-6
        ]
        for name in dict.fromkeys(names):
            message = (
                f"The reasons given for {quoted(name)} can be untrue under this version's rule. "
                'Make a revision with `"reasons": {"rule": "characteristics"}`.'
            )
            yield Finding(code="false_reasons", field=name, message=message, severity="amber")
        return
    scored = {name for term in bundle.terms for name in term.features}
    for derived in bundle.derived:
        unused = [name for name in derived.operands if name in reasons.texts and name not in scored]
        if unused and derived.name not in reasons.texts:
            message = (
                f"The reason texts of {listed(unused)} are never given, since "
                f"{quoted(derived.name)} is judged as a whole. Give it a text of its own."
            )
            yield Finding(
                code="reason_text_unused", field=derived.name, message=message, severity="amber"
            )
