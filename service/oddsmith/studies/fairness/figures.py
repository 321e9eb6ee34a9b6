"""One group's figures: by itself, and beside its reference."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.documents.fairness import GroupFigures, InputGap, Proxy
from oddsmith.measures.discrimination import delong_variance
from oddsmith.measures.intervals import Mean, auc_interval, difference_interval, ratio_interval
from oddsmith.measures.ranking import Ranking, share_below
from oddsmith.numerics.parts import Parts, together
from oddsmith.numerics.weighted import Moments, Values
from oddsmith.scoring.results import VERDICTS
from oddsmith.studies.fairness.applicants import Applicants
from oddsmith.studies.fairness.proxies import InputBins, proxy_auc

_APPROVE, _REFER = VERDICTS.index("approve"), VERDICTS.index("refer")


@dataclass(frozen=True)
class Population:
    """All the applicants, as the yardstick of every group."""

    bundle: Bundle
    applicants: Parts[Applicants]

    @cached_property
    def input_bins(self) -> list[InputBins]:
        return [InputBins.of(spec, self.applicants) for spec in self.bundle.variables.values()]

    @cached_property
    def points(self) -> Values:
        return Values(
            self.applicants.map(lambda p: (p.points[p.weights > 0], p.weights[p.weights > 0]))
        )

    @cached_property
    def points_per_total(self) -> float:
        """The slope of the points on the sum of the terms: exact, unless a link bends it."""
        totals = self.applicants.map(lambda part: (part.contributions.sum(axis=1), part.weights))
        of_totals, mean_points = Values(totals).moments, self.points.moments.mean
        mean_total = of_totals.mean

        def covary(part: Applicants) -> float:
            gaps = part.contributions.sum(axis=1) - mean_total
            return float(part.weights * gaps @ (part.points - mean_points))

        return self.applicants.sum(covary) / of_totals.squares if of_totals.squares else 0.0


@dataclass(frozen=True)
class Group:
    column: str
    label: str
    population: Population
    chances: Parts[FloatArray]
    """Each applicant's probability of belonging to it."""

    @cached_property
    def members(self) -> Parts[Applicants]:
        return self.population.applicants.zip(self.chances, Applicants.members)

    @cached_property
    def points(self) -> Mean:
        return self.members.sum(lambda part: part.mean(part.points))

    @cached_property
    def approvals(self) -> Mean:
        return self.members.sum(lambda part: part.mean(part.verdicts == _APPROVE))

    @cached_property
    def mean_contributions(self) -> FloatArray:
        return self.members.sum(lambda part: part.weights @ part.contributions) / self.points.weight

    @cached_property
    def rows_by_bin(self) -> Sequence[FloatArray]:
        """For each input, the effective rows in each of its bins."""
        inputs, unit = self.population.input_bins, self.points.effective_size / self.points.weight
        return self.members.sum(lambda part: tuple(bins.weigh(part) * unit for bins in inputs))

    def correlation_with(self, other: "Group") -> float:
        """That of the two groups' means, which probabilities draw from the same rows."""
        both = together([self.chances, other.chances]).map(lambda pair: pair[0] * pair[1])
        shared = self.population.applicants.zip(both, lambda part, p: float(part.squares @ p))
        return shared.sum(float) / math.sqrt(self.points.squares * other.points.squares)


def measure_group(group: Group, reference: Group) -> GroupFigures:
    population = group.population
    scored, unscored, with_outcome = group.members.sum(
        lambda part: tuple(
            float(part.rows @ rows)
            for rows in (~part.is_refused, part.is_refused, part.has_outcome)
        )
    )
    figures = GroupFigures(
        column=group.column,
        group=group.label,
        is_reference=group is reference,
        rows=round(scored),
        unscored=round(unscored),
        rows_with_outcome=round(with_outcome),
        share=group.points.weight / population.points.moments.mass,
        effective_rows=group.points.effective_size,
        mean_points=group.points.value,
    )
    if population.bundle.cutoff:
        figures = _with_approvals(figures, group, reference)
    figures = _with_points_gap(figures, group, reference)
    if group is not reference:
        figures = figures.replaced(proxies=_find_proxies(group, reference))
    return _with_outcomes(figures, group) if with_outcome else figures


def _with_approvals(figures: GroupFigures, group: Group, reference: Group) -> GroupFigures:
    referred, stopped = group.members.sum(
        lambda part: (
            part.mean(part.verdicts == _REFER),
            part.mean((part.score_verdicts == _APPROVE) & (part.verdicts != _APPROVE)),
        )
    )
    approvals, usual = group.approvals, reference.approvals
    figures = figures.replaced(
        approval_rate=approvals.rate,
        approval_rate_interval=approvals.rate_interval,
        referral_rate=referred.rate,
        rule_rate=stopped.rate,
        adverse_impact_ratio=approvals.rate / usual.rate if usual.rate else None,
    )
    if group is reference or not usual.rate:
        return figures
    interval = ratio_interval(approvals, usual, group.correlation_with(reference))
    return figures.replaced(adverse_impact_ratio_interval=interval)


def _with_points_gap(figures: GroupFigures, group: Group, reference: Group) -> GroupFigures:
    """The gap in mean points. It is the sum of the terms' gaps, so it splits by input."""
    population = group.population
    deviation = math.sqrt(population.points.moments.variance)
    if group is reference:
        return figures.replaced(standardised_difference=0.0 if deviation else None)
    gap = group.points.value - reference.points.value
    by_term = group.mean_contributions - reference.mean_contributions
    by_input: dict[str, float] = {}
    bundle = population.bundle
    names = [" and ".join(term.features) for term in bundle.terms]
    names = list(bundle.trees.features) if bundle.trees and bundle.reasons else names
    for name, difference in zip(names, by_term.tolist(), strict=True):
        by_input[name] = by_input.get(name, 0.0) + difference * population.points_per_total
    largest_first = sorted(by_input.items(), key=lambda item: -abs(item[1]))
    figures = figures.replaced(
        points_difference=gap,
        gap_by_input=[InputGap(feature=name, points=part) for name, part in largest_first],
        gap_remainder=round(gap - sum(by_input.values()), 9) + 0.0,
    )
    if not deviation:
        return figures
    ends = difference_interval(group.points, reference.points, group.correlation_with(reference))
    return figures.replaced(
        standardised_difference=gap / deviation,
        standardised_difference_interval=ends and (ends[0] / deviation, ends[1] / deviation),
    )


def _find_proxies(group: Group, reference: Group) -> list[Proxy]:
    inputs = zip(group.population.input_bins, group.rows_by_bin, reference.rows_by_bin, strict=True)
    own_columns = group.population.bundle.with_operands([group.column])
    proxies = [
        Proxy(feature=bins.name, auc=auc)
        for bins, members, others in inputs
        if bins.name not in own_columns and (auc := proxy_auc(members, others))
    ]
    return sorted(proxies, key=lambda proxy: -proxy.auc)


def _with_outcomes(figures: GroupFigures, group: Group) -> GroupFigures:
    defaults, pds, goods, bads = group.members.sum(
        lambda part: (
            part.mean(part.defaults, part.has_outcome),
            part.mean(part.pds, part.has_outcome),
            part.mean(part.defaults, part.has_outcome & ~part.defaults),
            part.mean(part.defaults, part.has_outcome & part.defaults),
        )
    )
    low, high = defaults.rate_interval
    figures = figures.replaced(default_rate=defaults.rate, default_rate_interval=(low, high))
    if group.population.bundle.link and pds.value > 1e-12:
        figures = figures.replaced(
            mean_pd=pds.value,
            calibration_ratio=defaults.rate / pds.value,
            calibration_ratio_interval=(low / pds.value, high / pds.value),
        )
    if not (goods.weight and bads.weight):
        return figures
    loans = group.members.map(lambda p: (p.pds, p.defaults, p.weights * p.has_outcome))
    ranking = Ranking.of_parts(loans, figures.rows)
    variance = delong_variance(
        Moments.of(
            1 - share_below(ranking.bads), ranking.goods * goods.effective_size / goods.weight
        ),
        Moments.of(share_below(ranking.goods), ranking.bads * bads.effective_size / bads.weight),
    )
    return figures.replaced(auc=ranking.auc, auc_interval=auc_interval(ranking.auc, variance))
