"""Each input on its own against a target, and the inputs against each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, xlogy

from oddsmith.bundle.base import BoolArray, FloatArray
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.terms import Bin
from oddsmith.bundle.variables import Variable
from oddsmith.documents.screening import (
    ClosePair,
    IndependenceTest,
    MeansTest,
    ScreenedBin,
    ScreenedInput,
    Screening,
    ScreeningRequest,
)
from oddsmith.documents.summary import Correlations, LeftOut
from oddsmith.errors import Notice
from oddsmith.measures.evidence import divergence
from oddsmith.measures.leakage import LEAK_AUC, LEAST_OF_A_CLASS
from oddsmith.measures.ranking import MOST_EXACT, Ranking, ordered_auc
from oddsmith.numerics.collinearity import variance_inflation
from oddsmith.numerics.parts import Parts
from oddsmith.numerics.rows import Scaling, Unscaled
from oddsmith.numerics.solvers.likelihood import likelihood
from oddsmith.numerics.solvers.newton import NoMaximumError, maximise
from oddsmith.numerics.weighted import Moments, Values
from oddsmith.recipe.recipe import Recipe
from oddsmith.review.leaks import leak_notice
from oddsmith.training.fitting.binning.percentiles import (
    input_correlations,
    percentile_bins,
)
from oddsmith.training.fitting.binning.tally import Tally, positions_in
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_recipe import prepare
from oddsmith.training.samples.sample import Part, Sample
from oddsmith.training.vetting.repeats import vet_rows

_MOST_CORRELATED = 300
_MARKS = 50_000


class _Loans(NamedTuple):
    """Those of a part whose value of one input is neither missing nor special."""

    x: FloatArray
    defaults: BoolArray
    weights: FloatArray

    def moments_by_class(self) -> tuple[Moments, Moments]:
        x, defaults, weights = self
        return Moments.of(x[~defaults], weights[~defaults]), Moments.of(
            x[defaults], weights[defaults]
        )


@dataclass(frozen=True)
class _Power:
    """How well one input alone tells defaults from good loans. An undefined figure is None."""

    auc: float | None = None
    pseudo_r2: float | None = None
    direction: Literal["increasing", "decreasing"] | None = None
    means_test: MeansTest | None = None


def screen(
    table: PartedTable,
    request: ScreeningRequest,
    progress: Callable[[float], None] = lambda share: None,
) -> Screening:
    shared = request.model_dump(exclude={"ranges", "max_correlation"})
    recipe = Recipe.model_validate({"dataset": "", "family": "logit", **shared})
    prepared = vet_rows(prepare(table, recipe), table, recipe)
    sample, left_out, notices = prepared.sample, prepared.left_out, prepared.outcomes.notices
    notices += [
        Notice(f.code, f.field, f.message) for f in prepared.findings if f.code == "repeated_rows"
    ]

    inputs: list[ScreenedInput] = []
    binned: dict[str, tuple[list[Bin], Tally]] = {}
    names = list(dict.fromkeys(feature.column for feature in sample.features))
    for done, name in enumerate(names):
        progress(done / len(names))
        variable = sample.variables[name]
        bins = percentile_bins(sample, variable, request.ranges)
        tally = Tally.of(sample, positions_in(sample, variable, bins), len(bins))
        fills_several_bins = np.count_nonzero(tally.rows) > 1
        has_spread = variable.spread is not None and variable.spread.std > 0
        if fills_several_bins or has_spread:
            inputs.append(_screen_input(sample, variable, bins, tally))
            binned[name] = bins, tally
        else:
            message = "is the same in every row"
            left_out.append(LeftOut(column=name, reason="constant", message=message))
    inputs.sort(key=lambda screened: -screened.information_value)
    notices += [leak_notice(screened.feature) for screened in inputs if screened.leaks_target]
    if len(inputs) > _MOST_CORRELATED:
        message = (
            f"Correlations cover the {_MOST_CORRELATED} inputs with the highest information value."
        )
        notices.append(Notice("correlations_cut", None, message))

    names = [screened.feature for screened in inputs[:_MOST_CORRELATED]]
    matrix = input_correlations(sample, {name: binned[name] for name in names})
    factors = zip(names, variance_inflation(matrix), strict=True)
    inflation = {name: factor for name, factor in factors if math.isfinite(factor)}
    pairs = [
        ClosePair(features=(names[i], names[j]), correlation=matrix[i, j])
        for i, j in combinations(range(len(names)), 2)
        if abs(matrix[i, j]) >= request.max_correlation - 1e-12
    ]
    return Screening(
        target=request.target,
        rows=len(sample),
        defaults=sample.census.defaults,
        inputs=tuple(
            screened.replaced(variance_inflation=inflation.get(screened.feature))
            for screened in inputs
        ),
        correlations=Correlations(features=tuple(names), matrix=matrix.tolist()),
        close_pairs=tuple(sorted(pairs, key=lambda pair: -abs(pair.correlation))),
        row_counts=prepared.outcomes.counts,
        left_out=tuple(left_out),
        warnings=tuple(notices),
    )


def _screen_input(
    sample: Sample, variable: Variable, bins: list[Bin], tally: Tally
) -> ScreenedInput:
    if variable.type == "category":
        power, sorts_the_classes = _measure_categories(tally), False
    else:
        power = _measure_numbers(sample, variable)
        sorts_the_classes = (
            power.auc or 0
        ) >= LEAK_AUC and tally.defaults.sum() >= LEAST_OF_A_CLASS
    return ScreenedInput(
        feature=variable.name,
        type=variable.type,
        information_value=tally.information_value,
        divergence=divergence(tally.woe, tally.goods, tally.bads),
        pseudo_r2=power.pseudo_r2,
        auc=power.auc,
        direction=power.direction,
        means_test=power.means_test,
        independence_test=_test_independence(tally),
        leaks_target=tally.gives_target_away or sorts_the_classes,
        bins=_describe_bins(bins, tally),
    )


def _measure_categories(tally: Tally) -> _Power:
    goods, bads = tally.goods, tally.bads
    order = np.argsort(bads / np.maximum(goods + bads, 1e-300))
    null = _saturated_log_likelihood(goods.sum(keepdims=True), bads.sum(keepdims=True))
    return _Power(
        auc=ordered_auc(goods[order], bads[order]),
        pseudo_r2=1 - _saturated_log_likelihood(goods, bads) / null,
    )


def _measure_numbers(sample: Sample, variable: Variable) -> _Power:
    evidence = sample.evidence

    def with_outcomes(part: Part) -> _Loans:
        x, rows = part.ordinary(variable)
        return _Loans(x, part.defaults[rows], evidence(part)[rows])

    loans = sample.parts.map(with_outcomes).kept()
    of_goods, of_defaults = loans.sum(_Loans.moments_by_class)
    of_all = of_goods + of_defaults
    if not (of_goods.mass and of_defaults.mass) or of_all.minimum == of_all.maximum:
        return _Power()
    auc = _rank(loans, of_all.count).auc
    return _Power(
        auc=max(auc, 1 - auc),
        pseudo_r2=_pseudo_r2(loans, of_goods.mass, of_defaults.mass),
        direction="increasing" if auc > 0.5 else "decreasing",
        means_test=_means_test(of_goods, of_defaults),
    )


def _rank(loans: Parts[_Loans], count: int) -> Ranking:
    """On very many loans, those between two neighbours of a large sample count as tied."""
    if count > MOST_EXACT:
        marks, _ = Values(loans.map(lambda part: (part.x, None))).frequencies(count // _MARKS)
        loans = loans.map(
            lambda part: part._replace(x=np.searchsorted(marks, part.x).astype(np.float64))
        )
    return Ranking.of_parts(loans, count)


def _phi_coefficients(tally: Tally) -> FloatArray:
    """The correlation of being in each bin with defaulting; NaN if it holds no loans, or all."""
    goods, bads = tally.goods, tally.bads
    mass = goods + bads
    margins = mass * (float(mass.sum()) - mass) * goods.sum() * bads.sum()
    excess = bads * goods.sum() - goods * bads.sum()
    phis: FloatArray = excess / np.sqrt(np.where(margins > 0, margins, np.nan))
    return phis


def _describe_bins(bins: list[Bin], tally: Tally) -> tuple[ScreenedBin, ...]:
    """The bins that hold loans, each with a test of its default rate against that of the rest."""
    mass, woe, phis = tally.goods + tally.bads, tally.woe, _phi_coefficients(tally)
    total, used = float(mass.sum()), np.flatnonzero(tally.rows)
    has_rest = len(used) > 1
    return tuple(
        ScreenedBin(
            label=bins[i].label,
            kind=bins[i].kind,
            count=int(tally.rows[i]),
            defaults=int(tally.defaults[i]),
            default_rate=tally.bads[i] / mass[i],
            woe=woe[i],
            phi=phis[i] if has_rest else None,
            chi_square=total * phis[i] ** 2 if has_rest else None,
            p_value=chdtrc(1, total * phis[i] ** 2) if has_rest else None,
        )
        for i in used
    )


def _test_independence(tally: Tally) -> IndependenceTest | None:
    """Pearson's chi-square test that the bin says nothing about the outcome."""
    used = np.flatnonzero(tally.rows)
    if len(used) < 2:
        return None
    mass, phis = tally.goods + tally.bads, _phi_coefficients(tally)
    total = float(mass.sum())
    chi_square = float((phis[used] ** 2) @ (total - mass[used]))
    return IndependenceTest(
        phi=phis[used[1]] if len(used) == 2 else math.sqrt(chi_square / total),
        chi_square=chi_square,
        degrees_of_freedom=len(used) - 1,
        p_value=chdtrc(len(used) - 1, chi_square),
    )


def _saturated_log_likelihood(goods: FloatArray, bads: FloatArray) -> float:
    """The log-likelihood when each bin has its own default rate."""
    mass = np.maximum(goods + bads, 1e-300)
    return float((xlogy(goods, goods / mass) + xlogy(bads, bads / mass)).sum())


def _pseudo_r2(loans: Parts[_Loans], goods: float, bads: float) -> float | None:
    unscaled = loans.map(lambda part: Unscaled([part.x], 2.0 * part.defaults - 1, part.weights))
    try:
        fitted = maximise(likelihood(LOGIT), Scaling.apply(unscaled, True)[1])
    except NoMaximumError:
        return None
    null = _saturated_log_likelihood(np.array([goods]), np.array([bads]))
    return 1 - fitted.at.log_likelihood / null


def _means_test(of_goods: Moments, of_defaults: Moments) -> MeansTest:
    """Welch's statistic, referred to the normal distribution."""
    variance = sum(side.variance / max(side.mass - 1, 1) for side in (of_goods, of_defaults))
    statistic = (of_defaults.mean - of_goods.mean) / math.sqrt(variance) if variance else None
    return MeansTest(
        mean_of_goods=of_goods.mean,
        mean_of_defaults=of_defaults.mean,
        statistic=statistic,
        p_value=None if statistic is None else 2 * ndtr(-abs(statistic)),
    )
