"""Whether loans default as often as their PDs say."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc, chdtrc, ndtr

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.links import LOGIT
from oddsmith.measures.figures import CalibrationFigures, ChiSquareTest, Concentration, GradeTest
from oddsmith.measures.ranking import Ranking
from oddsmith.measures.scored import Scored
from oddsmith.numerics.rows import Rows
from oddsmith.numerics.solvers.likelihood import likelihood
from oddsmith.numerics.solvers.newton import NoMaximumError, maximise
from oddsmith.scoring.results import ResultFinder


class _Groups(NamedTuple):
    """Each group's loans, defaults and mean PD."""

    mass: FloatArray
    bads: FloatArray
    pds: FloatArray

    @classmethod
    def of(cls, mass: ArrayLike, bads: ArrayLike, expected: ArrayLike) -> Self:
        sums = np.array([mass, bads, expected], np.float64)
        return cls(sums[0], sums[1], sums[2] / np.where(sums[0] > 0, sums[0], 1))


def calibration(scored: Scored, results: ResultFinder, in_sample: bool) -> CalibrationFigures:
    """The figures and tests of calibration.

    PDs that are `in_sample` were fitted to these loans, so the tests lose two degrees of freedom.
    """
    pds, total = scored.pds, float(scored.mass.sum())
    log_loss = -scored.log_likelihood / total
    intercept, slope = _fit_recalibration(scored)
    variance = scored.mass * scored.inner_pds * (1 - scored.inner_pds) * _design_effect(scored, pds)
    excess = (scored.bads.sum() - scored.mass @ pds) / math.sqrt(variance.sum())
    grades = results.grades.many(pds, scored.points)
    loans = (scored.mass, scored.bads, scored.mass * scored.inner_pds)
    by_grade = _Groups.of(*(np.bincount(grades, n, len(results.grade_names)) for n in loans))
    by_decile = _Groups.of(*(np.add.reduceat(n, scored.decile_starts) for n in loans))
    tests = _test_grades(scored, by_grade, results.grade_names)
    return CalibrationFigures(
        mean_pd=float(scored.mass @ pds) / total,
        default_rate=scored.bads.sum() / total,
        brier=scored.brier,
        gmp=math.exp(-log_loss),
        log_loss=log_loss,
        intercept=intercept,
        slope=slope,
        level_p_value=2 * ndtr(-abs(excess)),
        hosmer_lemeshow=_test_groups(scored, by_decile, 2 * in_sample),
        chi_square=_test_groups(scored, by_grade, 2 * in_sample) if tests else None,
        grades=tests,
        concentration=_concentration(np.array([test.share for test in tests])),
    )


def chi_square_test(statistic: float, freedom: int) -> ChiSquareTest | None:
    if freedom < 1:
        return None
    statistic = max(statistic, 0.0)
    return ChiSquareTest(
        statistic=statistic, degrees_of_freedom=freedom, p_value=chdtrc(freedom, statistic)
    )


def _design_effect(scored: Scored, pds: FloatArray) -> FloatArray:
    """How much more a default rate varies where loans repeat, or a good one stands for several."""
    return scored.design_effect * (1 + (scored.good_weight - 1) * pds)


def _test_groups(scored: Scored, groups: _Groups, fitted: int) -> ChiSquareTest | None:
    """Tests each group's defaults against its PDs, less `fitted` degrees of freedom."""
    mass, bads, pds = groups
    has_loans = mass > 0
    mass, bads, pds = mass[has_loans], bads[has_loans], pds[has_loans]
    variances = mass * pds * (1 - pds) * _design_effect(scored, pds)
    return chi_square_test(float(((bads - mass * pds) ** 2 / variances).sum()), len(mass) - fitted)


def _test_grades(scored: Scored, grades: _Groups, names: list[str]) -> tuple[GradeTest, ...]:
    mass, bads, pds = grades
    effects, tests = _design_effect(scored, pds), []
    for i, name in enumerate(names):
        test = GradeTest(grade=name, count=mass[i], defaults=bads[i], share=mass[i] / mass.sum())
        if mass[i]:
            defaults, goods = bads[i] / effects[i], max(mass[i] - bads[i], 0) / effects[i]
            test = test.replaced(
                mean_pd=pds[i],
                default_rate=bads[i] / mass[i],
                # P(at least this many defaults), in a form that takes weighted counts too.
                binomial_p_value=betainc(defaults, goods + 1, pds[i]) if defaults else 1.0,
                jeffreys_p_value=betainc(defaults + 0.5, goods + 0.5, pds[i]),
            )
        tests.append(test)
    return tuple(tests)


def _concentration(shares: FloatArray) -> Concentration | None:
    if (size := len(shares)) < 2:
        return None
    variation = math.sqrt(size * float(((shares - 1 / size) ** 2).sum()))
    index = 1 + math.log((variation**2 + 1) / size) / math.log(size)
    return Concentration(coefficient_of_variation=variation, herfindahl_index=index)


def _fit_recalibration(scored: Scored) -> tuple[float | None, float | None]:
    """The intercept and slope of a logit of the outcome on the PD's log-odds (Cox, 1958)."""
    ranking = Ranking(scored.log_odds, scored.population_goods, scored.bads).compact()
    if not scored.has_both_classes or np.ptp(ranking.scores) < 1e-6:
        return None, None
    weights = np.append(ranking.goods, ranking.bads)
    x = np.array([np.ones(len(weights)), np.tile(ranking.scores, 2)])
    signs, used = np.repeat([-1.0, 1.0], len(ranking.scores)), weights > 0
    try:
        beta = maximise(likelihood(LOGIT), Rows.of(x[:, used], signs[used], weights[used])).beta
    except NoMaximumError:
        return None, None
    return float(beta[0]), float(beta[1])
