"""Sets models side by side on the same loans."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import assert_never

import numpy as np
from scipy.special import logit

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.bundle.joint_terms import KernelTerm, MertonTerm, NeighboursTerm
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import BinnedTerm, CurveTerm, FormulaTerm, PairTerm, ProductTerm
from oddsmith.bundle.trees import TreesTerm
from oddsmith.documents.summary import Statistics
from oddsmith.documents.version_comparison import AucTest, Contender, Pair, Swap, Swaps
from oddsmith.measures.calibration import chi_square_test
from oddsmith.measures.discrimination import delong_variance
from oddsmith.measures.figures import ChiSquareTest
from oddsmith.measures.ranking import ordered_auc, share_below
from oddsmith.measures.scored import Scored, ratio
from oddsmith.measures.significance import z_test
from oddsmith.numerics.parts import Parts, together, total
from oddsmith.numerics.weighted import Moments
from oddsmith.recipe.recipe import Recipe
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.results import ResultFinder
from oddsmith.scoring.rules import final_verdicts
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample, Weighting

_APPROVE, _REFER, _DECLINE = range(3)


@dataclass(frozen=True)
class ComparedVersion:
    """A version, and the loans as it reads them."""

    model: str
    version: int
    bundle: Bundle
    recipe: Recipe | None
    statistics: Statistics | None
    in_sample: bool
    sample: Sample

    @cached_property
    def _totals(self) -> Parts[FloatArray]:
        return self.sample.totals(self.bundle)

    @cached_property
    def pds(self) -> Parts[FloatArray]:
        results = ResultFinder(self.bundle)
        return self._totals.map(lambda totals: results.many(totals)[1]).kept()

    @cached_property
    def verdicts(self) -> Parts[IntArray] | None:
        evaluator = Evaluator(self.sample.with_usable_rules(self.bundle))
        if evaluator.results.verdicts is None:
            return None

        def decide(part: Part, totals: FloatArray) -> IntArray:
            verdicts = final_verdicts(evaluator, part.columns, totals)
            assert verdicts is not None
            return verdicts

        return self.sample.parts.zip(self._totals, decide).kept()

    @cached_property
    def scored(self) -> Scored:
        sample, results = self.sample, ResultFinder(self.bundle)
        ranking = sample.ranking(self._totals)
        return Scored.of(results, ranking, sample.good_weight, sample.rate_design_effect)

    @cached_property
    def places(self) -> Parts[FloatArray]:
        """The share of the other class that each loan is ranked rightly against."""
        ranked = self.scored.pds
        safer_goods, safer_bads = share_below(self.scored.goods), share_below(self.scored.bads)

        def find_places(part: Part, pds: FloatArray) -> FloatArray:
            positions = _find_nearest(ranked, pds)
            return np.where(part.defaults, safer_goods[positions], 1 - safer_bads[positions])

        return self.sample.parts.zip(self.pds, find_places).kept()

    @property
    def fitted_log_likelihood(self) -> float:
        """The log-likelihood, as a fit to these loans would report it."""
        shift = self.sample.oversampling_shift

        def log_likelihood(part: Part, pds: FloatArray) -> float:
            scores = logit(pds.clip(1e-300, 1 - 1e-16)) - shift
            return float(LOGIT.log_pds(part.signs * scores)[0] @ AS_GIVEN(part))

        return total(self.sample.parts.zip(self.pds, log_likelihood))

    def verdicts_approving(self, share: float) -> Parts[IntArray]:
        """The verdicts under a cut-off that approves about this share."""
        ranked, mass = self.scored.pds, self.scored.mass
        approved = np.abs(np.append(0, np.cumsum(mass)) / mass.sum() - share).argmin()
        return self.pds.map(
            lambda pds: np.where(_find_nearest(ranked, pds) < approved, _APPROVE, _DECLINE)
        )


def _find_nearest(ranked: FloatArray, pds: FloatArray) -> IntArray:
    """Each PD's place in a ranking, which on very many loans holds them rounded."""
    above = np.searchsorted(ranked, pds).clip(max=len(ranked) - 1)
    below = np.maximum(above - 1, 0)
    return np.where(pds - ranked[below] < ranked[above] - pds, below, above)


def measure_version(compared: ComparedVersion) -> Contender:
    """One version's figures on the loans."""
    scored, parameters = compared.scored, compared.statistics and compared.statistics.parameters
    auc = ordered_auc(scored.goods, scored.bads) if scored.has_both_classes else None
    # Weighting to a population must not pass for having more loans.
    size = float((scored.goods + scored.bads).sum())
    log_likelihood = scored.log_likelihood * size / scored.mass.sum()
    return Contender(
        model=compared.model,
        version=compared.version,
        in_sample=compared.in_sample,
        auc=auc,
        gini=None if auc is None else 2 * auc - 1,
        brier=scored.brier,
        gmp=math.exp(log_likelihood / size),
        log_likelihood=log_likelihood,
        parameters=parameters,
        aic=parameters and 2 * parameters - 2 * log_likelihood,
        bic=parameters and parameters * math.log(size) - 2 * log_likelihood,
    )


def compare_pair(versions: list[ComparedVersion], i: int, j: int) -> Pair:
    """The tests and swap sets of version `i` against version `j`."""
    first, second = versions[i], versions[j]
    test = _lr_test(first, second)
    gain = first.scored.log_likelihood - second.scored.log_likelihood
    return Pair(
        first=i,
        second=j,
        lr_test=None if isinstance(test, str) else test,
        no_lr_test=test if isinstance(test, str) else None,
        delong=_delong_test(first, second),
        relative_log_utility=gain / first.scored.mass.sum(),
        swaps=_count_swaps(first, second),
    )


def _delong_test(first: ComparedVersion, second: ComparedVersion) -> AucTest | None:
    if not first.scored.has_both_classes:
        return None
    counts = first.sample.counts

    def moments_by_class(part: Part, gaps: FloatArray) -> tuple[Moments, Moments]:
        weights = counts(part)
        return Moments.of(gaps, weights * ~part.defaults), Moments.of(gaps, weights * part.defaults)

    gaps = first.places.zip(second.places, np.subtract)
    of_goods, of_defaults = total(first.sample.parts.zip(gaps, moments_by_class))
    if (variance := delong_variance(of_goods, of_defaults)) is None:
        return None
    variance *= first.sample.rate_design_effect
    difference = of_defaults.mean
    test = z_test(difference, variance)
    return AucTest(
        difference=difference, std_error=math.sqrt(variance), z=test.z, p_value=test.p_value
    )


def _lr_test(first: ComparedVersion, second: ComparedVersion) -> ChiSquareTest | str:
    """The LR test, from the likelihoods as fitted; or why it would not be valid."""
    if first.sample.rate_design_effect > 1:
        return "The test assumes independent loans, and these rows repeat."
    fits = []
    for version in (first, second):
        recipe, statistics = version.recipe, version.statistics
        if not (recipe and statistics and version.in_sample):
            return "The test is for models that were both fitted on this data set."
        is_logit_or_probit = version.bundle.family == version.bundle.link
        if recipe.penalty or statistics.standard_errors is None or not is_logit_or_probit:
            return (
                "The test is for plain regressions, without a penalty or bins fitted to the "
                "outcome."
            )
        if statistics.standard_errors != "classic":
            return "The test assumes classic standard errors; see the Wald tests of the terms."
        if not math.isclose(version.fitted_log_likelihood, statistics.log_likelihood, rel_tol=1e-6):
            return "The test needs the rows, outcome, weights and PDs of the fits themselves."
        fits.append((statistics, _list_ingredients(version.bundle, recipe)))
    if first.bundle.link != second.bundle.link:
        return "The models differ in their link."
    (small, small_terms), (large, large_terms) = sorted(fits, key=lambda fit: fit[0].parameters)
    statistic = 2 * (large.log_likelihood - small.log_likelihood)
    test = chi_square_test(statistic, round(large.parameters - small.parameters))
    return test if test and small_terms <= large_terms else "Neither model is nested in the other."


def _list_ingredients(bundle: Bundle, recipe: Recipe) -> set[object]:
    """What a model is made of, without its estimates."""
    ingredients: set[object] = {"intercept"} if recipe.intercept else set()
    for term in bundle.terms:
        ingredients |= {bundle.variables[name].model_dump_json() for name in term.features}
        match term:
            case CurveTerm():
                powers = range(1, len(term.coefficients) + 1)
                ingredients |= {(term.factor,) * power for power in powers}
                ingredients |= {(term.factor.feature, flag.label) for flag in term.indicators}
            case BinnedTerm():
                ingredients.add((term.feature, tuple(bin_.label for bin_ in term.bins)))
            case ProductTerm():
                ingredients.add(tuple(sorted(term.factors, key=lambda factor: factor.feature)))
            case (
                FormulaTerm()
                | NeighboursTerm()
                | KernelTerm()
                | MertonTerm()
                | TreesTerm()
                | PairTerm()
            ):
                pass  # no plain regression has one
            case _:
                assert_never(term)
    return ingredients


def _count_swaps(first: ComparedVersion, second: ComparedVersion) -> Swaps:
    """The loans by the two versions' verdicts. One without a cut-off matches the other's rate."""
    sample = first.sample
    weigh = Weighting(sample.counts.good * sample.good_weight, sample.counts.bad)

    def count_verdicts(part: Part, verdicts: list[IntArray]) -> FloatArray:
        """The loans by the first verdict, the second, and whether they defaulted."""
        cells = np.ravel_multi_index((*verdicts, part.defaults), (3, 3, 2))
        return np.bincount(cells, weigh(part), 18).astype(np.float64).reshape(3, 3, 2)

    def cross(by_first: Parts[IntArray], by_second: Parts[IntArray]) -> FloatArray:
        return total(sample.parts.zip(together([by_first, by_second]), count_verdicts))

    # Without any cut-off, as many are approved as there are good loans.
    goods, bads = sample.masses(weigh)
    given = first.verdicts or second.verdicts
    share = float(cross(given, given)[_APPROVE].sum() if given else goods) / (goods + bads)
    loans = cross(*(each.verdicts or each.verdicts_approving(share) for each in (first, second)))

    def count_loans(*pairs: tuple[int, int]) -> Swap:
        goods, bads = sum((loans[pair] for pair in pairs), np.zeros(2)).tolist()
        return Swap(count=goods + bads, defaults=bads, default_rate=ratio(bads, goods + bads))

    referring = [(i, j) for i in range(3) for j in range(3) if _REFER in (i, j)]
    return Swaps(
        only_first_approves=count_loans((_APPROVE, _DECLINE)),
        only_second_approves=count_loans((_DECLINE, _APPROVE)),
        both_approve=count_loans((_APPROVE, _APPROVE)),
        both_decline=count_loans((_DECLINE, _DECLINE)),
        either_refers=count_loans(*referring),
        equal_approval_rate=share if first.verdicts is None or second.verdicts is None else None,
    )
