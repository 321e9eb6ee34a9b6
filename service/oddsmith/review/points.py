"""What a credit committee would question in the points of one input."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from oddsmith.documents.findings import Finding, Severity
from oddsmith.documents.summary import THIN_SHARE, ScorecardBin
from oddsmith.errors import counted, listed, quoted
from oddsmith.numerics.bins.trends import CLEAR_DIFFERENCE
from oddsmith.review.inputs import InputView

# Differences in log-odds. At 20 points to double the odds, these are 0.6 and 6 points.
_VISIBLE, _MATERIAL = 0.02, 0.2
# In standard errors. One pair of bins among many must stand out more than a trend does.
_CLEAR_PAIR = 3.0
_FEW_ROWS = 20


def find_reversed_points(view: InputView) -> Iterator[Finding]:
    """Answers whose points run against their own default rates: as a trend, or in one pair."""
    answers = np.flatnonzero(view.is_answer & (view.rows > 0))
    if not view.has_outcomes or len(answers) < 2 or np.ptp(view.risks[answers]) < _VISIBLE:
        return
    risks, own_risks, variances = (
        by_bin[answers] for by_bin in (view.risks, view.own_risks, view.variances)
    )
    centred = risks - np.average(risks, weights=1 / variances)
    # In standard errors: how far the bins' own risks rise with those that the model gives them.
    agreement = (centred / variances) @ own_risks / np.sqrt(centred**2 @ (1 / variances))
    # [i, j] is how much riskier the loans of bin i are than those of j, and how much more it earns.
    gaps = (own_risks[:, None] - own_risks) / np.sqrt(variances[:, None] + variances)
    rewards = risks - risks[:, None]
    if agreement >= (0 if view.is_on_card else -1):
        gaps = np.where((gaps >= _CLEAR_PAIR) & (rewards >= _MATERIAL / 2), gaps, 0)
        if not (view.is_on_card and gaps.any()):
            return
    if not view.is_on_card and np.ptp(risks) < _MATERIAL / 2:
        return  # a coefficient that is all but 0 has no sign worth a finding
    is_red = agreement <= -CLEAR_DIFFERENCE and np.ptp(risks) >= _MATERIAL
    severity: Severity = "red" if is_red else "amber"
    riskier, safer = np.unravel_index((np.maximum(gaps, 0) * rewards).argmax(), gaps.shape)
    rewarded, penalised = (_with_rate(view.bins[answers[end]]) for end in (riskier, safer))
    remedy = (
        "Fit a `scorecard` with `binning.constrained`, or leave the input out."
        if view.is_on_card
        else "Leave it out, or give its sign in `selection.signs`."
    )
    if view.is_in_trees:
        remedy = "Give it a `shape`, or fit with `boosting.constrained`."
    message = (
        f"{quoted(view.name)} runs against its own risk: {rewarded}, earns "
        f"{view.as_points(rewards[riskier, safer])} more than {penalised}. {remedy}"
    )
    yield Finding(code="reversed_points", field=view.name, message=message, severity=severity)


def find_zigzag(view: InputView) -> Iterator[Finding]:
    steps = np.diff(view.risks[[bin_.kind == "range" for bin_ in view.bins]])
    turns = len(list(groupby(np.sign(steps[np.abs(steps) >= _VISIBLE])))) - 1
    if view.is_on_card and turns > 1:
        message = (
            f"The points of {quoted(view.name)} change direction {turns} times. Give it a `shape`, "
            "or list it under `categorical` if its numbers are codes."
        )
        yield Finding(code="zigzag", field=view.name, message=message, severity="amber")


def find_rewarded_blanks(view: InputView) -> Iterator[Finding]:
    """Blanks that earn more than the best answer, or else well above the average."""
    variable, mean = view.variable, view.mean_risk
    refused = {
        "missing": variable.missing == "refused",
        "other": getattr(variable, "unseen", None) == "refused",
    }
    blanks = [
        position
        for position, bin_ in enumerate(view.bins)
        if not bin_.is_answer and not refused.get(bin_.kind)
    ]
    if not blanks or not view.is_answer.any():
        return
    safest = min(blanks, key=view.risks.__getitem__)
    excess = view.best_risk - view.risks[safest]
    # A regression's coefficient for a few blanks is mostly noise, which `thin_bin` reports.
    noise = 0 if view.is_on_card or not view.has_outcomes else np.sqrt(view.variances[safest])
    if excess > max(_VISIBLE, noise):
        is_red = excess >= max(_MATERIAL / 2, _CLEAR_PAIR * noise)
        comparison = f"{view.as_points(excess)} more than its best answer"
    elif mean is not None and (excess := mean - view.risks[safest]) >= max(_MATERIAL, 2 * noise):
        is_red, comparison = False, f"{view.as_points(excess)} more than the average applicant"
    else:
        return
    remedy = (
        "set its `blank_points` to `neutral` or `worst`"
        if view.is_on_card
        else "set its `missing` to `median` or `refuse`, or fit a `scorecard`"
    )
    if view.bins[safest].kind == "other" and not view.is_on_card:
        remedy = "refer unlisted categories by a rule, or fit a `scorecard`"
    if view.is_in_trees:
        remedy = "fit with `boosting.constrained`" if is_red else "set its `missing` to `refuse`"
    message = (
        f"{quoted(view.name)} gives {_describe_blank(view.bins[safest])} {comparison}. If an "
        f"applicant can choose to give that, {remedy}."
    )
    severity: Severity = "red" if is_red else "amber"
    yield Finding(code="blank_rewarded", field=view.name, message=message, severity=severity)


def find_thin_bins(view: InputView) -> Iterator[Finding]:
    """Weights that rest on few loans. A card's thin bin is only noted if its risk stands out."""
    # A bin of few among the population may hold many of a sample's loans.
    shares = np.maximum(view.shares, view.rows / max(view.rows.sum(), 1))
    is_few = (view.rows > 0) & (view.rows < _FEW_ROWS) & (shares < 5 * THIN_SHARE)
    has_weight = ~view.is_answer | view.has_table
    is_thin = view.is_on_card & view.is_answer & (view.rows > 0) & (shares < THIN_SHARE)
    if not (thin := np.flatnonzero((is_few & has_weight) | is_thin).tolist()):
        return
    is_supported = all(not is_few[position] and _stands_out(view, position) for position in thin)
    loans = counted(int(view.rows[thin].min()), "loan")
    labels = listed(view.bins[position].label for position in thin)
    if is_supported:
        remedy = "Its risk plainly differs, so it may stay."
    elif view.is_answer[thin].any():
        remedy = "Merge it with a neighbour, through `cuts`, `groups` or `binning.min_share`."
    elif view.is_on_card:
        remedy = "So few say little. Set `blank_points` or `special_points` to choose by policy."
    else:
        remedy = "So few say little. Check the PD that they get, or set the input's `missing`."
    message = (
        f"{quoted(view.name)} has {'only' if len(thin) == 1 else 'as few as'} {loans} in {labels}. "
        f"{remedy}"
    )
    severity: Severity = "note" if is_supported else "amber"
    yield Finding(code="thin_bin", field=view.name, message=message, severity=severity)


def _stands_out(view: InputView, position: int) -> bool:
    """Whether a bin's own risk clearly differs from that of the answers beside it."""
    neighbours = [
        other
        for other in (position - 1, position + 1)
        if 0 <= other < len(view.bins) and view.is_answer[other] and view.rows[other]
    ]
    gaps = np.abs(view.own_risks[neighbours] - view.own_risks[position])
    errors = np.sqrt(view.variances[neighbours] + view.variances[position])
    return view.has_outcomes and bool((gaps >= CLEAR_DIFFERENCE * errors).all())


def _with_rate(bin_: ScorecardBin) -> str:
    return f"{quoted(bin_.label, 40)}, where {bin_.default_rate or 0:.1%} default"


def _describe_blank(bin_: ScorecardBin) -> str:
    named = {"missing": "a missing value", "other": "an unseen category"}
    return named.get(bin_.kind, f"the special value {quoted(bin_.label)}")
