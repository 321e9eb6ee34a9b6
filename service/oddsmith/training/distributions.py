"""What the training loans looked like, and how far other loans have moved from that."""

from collections.abc import Sequence

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.bundle.bins import group_bins, range_bins
from oddsmith.bundle.links import LOGIT
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import Bin
from oddsmith.bundle.variables import Variable
from oddsmith.documents.summary import Characteristic, ScoreBands, ScorecardBin, Summary
from oddsmith.measures.figures import InputStability, Shift, Stability
from oddsmith.measures.ranking import Ranking
from oddsmith.measures.stability import Spread, shifts, stability_index
from oddsmith.numerics.bins.edges import fine_edges
from oddsmith.numerics.parts import Parts, total
from oddsmith.numerics.weighted import evenly_spaced
from oddsmith.scoring.results import ResultFinder
from oddsmith.scoring.terms.compiled import BinFinder, range_positions
from oddsmith.training.fitting.binning.tally import Tally, characteristic, positions_in
from oddsmith.training.samples.sample import AS_GIVEN, Part, Sample

_RANGES, _MOST_CATEGORIES = 10, 20
_SIZEABLE_SHARE, _SIZEABLE_LOANS = 0.02, 10


def describe_inputs(sample: Sample, bundle: Bundle) -> tuple[Characteristic, ...]:
    """Each input in a table's bins or in about ten, with its default rates and fitted PDs."""
    results, shift, evidence = ResultFinder(bundle), sample.oversampling_shift, sample.evidence

    def expected_defaults(part: Part, totals: FloatArray) -> FloatArray:
        log_odds = results.link.many_log_odds(results.linear_score(totals))
        return LOGIT.pds(log_odds - shift) * AS_GIVEN(part)

    expected = sample.parts.zip(sample.totals(bundle), expected_defaults).kept()
    characteristics = []
    table_bins = {
        name: bins
        for term in (bundle.table_terms if bundle.points_add_up else ())
        for name, bins in zip(term.features, term.input_bins, strict=True)
        if len(term.features) == 1
    }
    for name in dict.fromkeys(name for term in bundle.terms for name in term.features):
        variable = sample.variables[name]
        bins = table_bins.get(name) or _plain_bins(sample, variable)
        positions = positions_in(sample, variable, bins).kept()
        tally = Tally.of(sample, positions, len(bins))
        mass = tally.goods / evidence.good + tally.bads / evidence.bad
        mean_pds = _sum_by_bin(positions, expected, len(bins)) / np.maximum(mass, 1e-300)
        characteristics.append(
            characteristic(sample, name, bins, tally, mean_pds=mean_pds if bundle.link else None)
        )
    return tuple(characteristics)


def _sum_by_bin(positions: Parts[IntArray], values: Parts[FloatArray], size: int) -> FloatArray:
    return total(
        positions.zip(
            values, lambda bin_of_row, x: np.bincount(bin_of_row, x, size).astype(np.float64)
        )
    )


def _plain_bins(sample: Sample, variable: Variable) -> list[Bin]:
    if variable.type == "category":
        common = variable.categories[:_MOST_CATEGORIES]
        rare = variable.categories[_MOST_CATEGORIES:]
        return group_bins([[label] for label in common], rare)
    return range_bins(variable, fine_edges(sample.values_by_loan(variable), _RANGES))


def learn_score_bands(sample: Sample, bundle: Bundle, totals: Ranking | None = None) -> ScoreBands:
    """About ten bands of the score with their shares, which later loans are compared with."""
    scores, mass = _uncalibrated_scores(sample, bundle, totals)
    edges = fine_edges(evenly_spaced(scores, mass), _RANGES)
    shares = np.bincount(range_positions(edges, scores), mass / mass.sum(), len(edges) + 1)
    return ScoreBands(edges=edges, shares=shares.tolist())


def _uncalibrated_scores(
    sample: Sample, bundle: Bundle, totals: Ranking | None
) -> tuple[FloatArray, FloatArray]:
    """The scores before calibration and rounding, which no revision changes, and their weights.

    `totals` are the bundle's, if they are at hand.
    """
    if totals is None or bundle.scale.whole:
        bundle = bundle.unrounded
        totals = sample.ranking(sample.totals(bundle))
    scores = ResultFinder(bundle).linear_score(totals.scores) - bundle.calibration.shift
    # The rounding undoes that of the sum, so that a score on an edge stays on it.
    return np.round(scores, 10), totals.goods * sample.good_weight + totals.bads


def measure_stability(
    sample: Sample, totals: Ranking, bundle: Bundle, trained: Summary
) -> Stability | None:
    """How far the scores and inputs have moved since training; None if it left no record."""
    by_band: FloatArray = np.zeros(0)
    if bands := trained.score_bands:
        scores, mass = _uncalibrated_scores(sample, bundle, totals)
        band_of_score = range_positions(bands.edges, scores)
        by_band = np.bincount(band_of_score, mass, len(bands.shares)).astype(np.float64)
    by_bin, by_category, loans_by_category = {}, {}, {}
    for recorded in trained.recorded_inputs:
        name, variable = recorded.feature, bundle.variables[recorded.feature]
        positions = positions_in(sample, variable, recorded.bins)
        by_bin[name] = _sum_by_bin(
            positions, sample.parts.map(sample.population), len(recorded.bins)
        )
        if trained.category_shares.get(name):
            by_category[name] = sample.category_sums(variable, sample.population)
            loans_by_category[name] = sample.category_counts(variable)
    spread = Spread(by_band, by_bin, by_category, loans_by_category)
    return compare_with_training(spread, bundle, trained)


def compare_with_training(spread: Spread, bundle: Bundle, trained: Summary) -> Stability | None:
    """The stability of loans that are counted already; None if training left no record."""
    bins: tuple[Shift, ...] = ()
    if bands := trained.score_bands:
        size = len(bands.shares)
        labels = [f"band {k + 1} of {size}" for k in range(size)]
        bins = shifts(labels, bands.shares, spread.by_band)
    elif not trained.distributions:
        return None
    inputs = []
    for recorded in trained.recorded_inputs:
        variable, bins_then = bundle.variables[recorded.feature], recorded.bins
        labels, expected = [b.label for b in bins_then], [b.share or 0.0 for b in bins_then]
        if shares := trained.category_shares.get(variable.name):
            input_shifts = _category_shifts(spread, variable, bins_then, np.array(shares))
        else:
            input_shifts = shifts(labels, expected, spread.by_bin[variable.name])
        inputs.append(
            InputStability(
                feature=recorded.feature, psi=stability_index(input_shifts), bins=input_shifts
            )
        )
    return Stability(psi=stability_index(bins) if bins else None, bins=bins, inputs=tuple(inputs))


def learn_category_shares(sample: Sample, bundle: Bundle) -> dict[str, tuple[float, ...]]:
    mass = sum(sample.masses(sample.population))
    return {
        spec.name: tuple(
            float(f"{share:.6g}") for share in sample.category_sums(spec, sample.population) / mass
        )
        for spec in bundle.inputs
        if spec.type == "category"
    }


def _category_shifts(
    spread: Spread, variable: Variable, bins: Sequence[ScorecardBin], shares_then: FloatArray
) -> tuple[Shift, ...]:
    """Each category that is sizeable then or now, and the rest in the bins that held them.

    Comparing every small category by itself would turn their sampling noise into a shift.
    """
    mass, mass_by_bin = spread.by_category[variable.name], spread.by_bin[variable.name]
    shares_then = np.pad(shares_then, (0, len(mass) - len(shares_then)))  # rules add categories
    is_common_now = (mass >= _SIZEABLE_SHARE * mass_by_bin.sum()) & (
        spread.loans_by_category[variable.name] >= _SIZEABLE_LOANS
    )
    apart = np.flatnonzero((shares_then >= _SIZEABLE_SHARE) | is_common_now)
    holders = BinFinder(bins, variable).many(apart.astype(np.float64))

    def find_rest(by_bin: FloatArray, by_category: FloatArray) -> FloatArray:
        rest = by_bin - np.bincount(holders, by_category[apart], len(bins))
        return np.where(rest > 1e-5 * by_bin, rest, 0.0)  # less is the rounding of the shares

    rest_then = find_rest(np.array([bin_.share or 0.0 for bin_ in bins]), shares_then)
    rest_now = find_rest(mass_by_bin, mass)
    labels = [variable.categories[code] for code in apart.tolist()]
    labels += (
        f"the rest of {bin_.label}" if bin_.kind == "group" and position in holders else bin_.label
        for position, bin_ in enumerate(bins)
    )
    return shifts(labels, [*shares_then[apart], *rest_then], np.append(mass[apart], rest_now))
