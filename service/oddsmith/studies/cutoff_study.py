"""What a cut-off would do to some loans, and whom another version decides otherwise."""

import math
from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.policy import Cutoff, Scale
from oddsmith.documents.cutoffs import CutoffRequest, Sides
from oddsmith.errors import InvalidError
from oddsmith.measures.cutoff_rules import Strategy
from oddsmith.measures.cutoffs import Cutoffs
from oddsmith.measures.figures import ScoreBand
from oddsmith.measures.scored import Scored, ratio
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.results import Ladder
from oddsmith.scoring.rules import RuleBook, final_verdicts
from oddsmith.training.samples.sample import Part, Sample


def try_cutoff(
    scored: Scored, request: CutoffRequest, bundle: Bundle
) -> tuple[Cutoffs, Cutoff, Strategy, Strategy | None]:
    """All cut-offs; the one asked for; its figures; and those without the referred, if any are."""
    given, scale = request.given, bundle.scale
    if fault := bundle.replaced(cutoff=given).misfit_bounds:
        raise InvalidError("invalid_request", f"Here {fault}. Give `pd`.", "points")
    is_in_points = request.points is not None
    threshold = _pd_at(request.points, scale) if request.points is not None else request.pd
    cutoffs = Cutoffs(scored, request, threshold)
    cutoff = given if given and not request.referral_rate else cutoffs.cutoff
    outright = None
    if (refer := cutoff.refer) is not None:
        outright = cutoffs.strategy(refer if cutoff.points is None else _pd_at(refer, scale), scale)
    chosen = cutoffs.strategy(cutoffs.threshold, scale)
    return (
        cutoffs,
        cutoff,
        chosen.replaced(points=request.points) if is_in_points else chosen,
        outright,
    )


def _pd_at(points: float, scale: Scale) -> float:
    """A hair on the risky side, so that an applicant with exactly these points is within it."""
    pd = LOGIT.pd((scale.offset - points) / scale.factor + 1e-10)
    return min(max(pd, 1e-300), 1 - 1e-16)


def count_changing_sides(
    samples: Sequence[Sample], bundles: Sequence[Bundle], cutoff: Cutoff, bands: Sequence[ScoreBand]
) -> list[Sides]:
    """Under the cut-off, then under one at each band. The other version comes second."""
    ours, theirs = map(Evaluator, bundles)
    rules, population = RuleBook(ours.bundle), samples[0].population
    sign = math.copysign(1, ours.bundle.scale.factor)
    lowest = [-math.inf if band.points is None else sign * band.points for band in bands]

    def count(part: Part, their_part: Part) -> FloatArray:
        _, pds, points = ours.results.many(ours.totals(part.columns))
        passes = rules.many(part.columns, pds, points).strictest == 0
        was_approved = (
            final_verdicts(theirs, their_part.columns, theirs.totals(their_part.columns)) == 0
        )
        approvals = [Ladder.of_verdicts(cutoff).many(pds, points) == 0]
        approvals += [sign * points >= bound for bound in lowest]
        weights = population(part)
        loans_and_defaults = np.array([weights, weights * part.defaults])
        return np.array(
            [
                [
                    loans_and_defaults @ (now & ~was_approved),
                    loans_and_defaults @ (~now & was_approved),
                ]
                for now in (passes & approval for approval in approvals)
            ]
        )

    counts = samples[0].parts.zip(samples[1].parts, count).sum(np.asarray)
    mass = sum(samples[0].masses(population))
    return [
        Sides(
            newly_approved=gained / mass,
            newly_approved_default_rate=ratio(gained_defaults, gained),
            no_longer_approved=lost / mass,
            no_longer_approved_default_rate=ratio(lost_defaults, lost),
        )
        for (gained, gained_defaults), (lost, lost_defaults) in counts
    ]
