"""Out-of-sample figures: the whole recipe is run again on each split."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from oddsmith.bundle.base import BoolArray, FloatArray, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.documents.summary import Estimate, FoldFigures, LearningPoint, Summary
from oddsmith.errors import InvalidError, LimitError, counted
from oddsmith.measures.figures import Performance
from oddsmith.measures.performance import performance
from oddsmith.measures.ranking import Ranking
from oddsmith.measures.scored import Scored
from oddsmith.numerics.parts import Parts, together, total
from oddsmith.recipe.validation import ValidationSpec
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.results import ResultFinder
from oddsmith.training.fitting.fit import Remarks
from oddsmith.training.samples.sample import Part, Sample
from oddsmith.training.samples.splits import Split, Splitter

Learn = Callable[[Sample], Bundle]
_CURVE_SHARES = (0.125, 0.25, 0.5)
_CURVE_ROWS, _CURVE_INPUTS = 50_000, 40


class _HeldOut(NamedTuple):
    """A part's held-out rows that have a score, and those scores."""

    rows: IntArray
    scores: FloatArray
    shares: FloatArray
    """How much of each row was held out: all, unless it is a count of loans."""


@dataclass(frozen=True)
class Trial:
    """What came of fitting on every split."""

    scores: Ranking | None
    """The linear scores of held-out rows. A row that several splits test counts once in all."""
    rows: int
    defaults: int
    folds: list[FoldFigures]
    failures: list[str]
    """The error of each split that could not be fitted."""
    unscored: int
    """How many held-out rows got no score."""
    results: list[Parts[_HeldOut]]
    """The held-out scores of each split that has any."""


def estimate_out_of_sample(
    sample: Sample,
    splitter: Splitter,
    learn: Learn,
    bundle: Bundle,
    remarks: Remarks,
    progress: Callable[[float], None],
) -> tuple[Estimate, Ranking] | None:
    """The figures, and the held-out scores less `bundle`'s calibration, which a revision reuses."""
    spec = splitter.spec
    is_small = len(sample) <= _CURVE_ROWS and len(sample.features) <= _CURVE_INPUTS
    is_quick = is_small and not (bundle.trees or bundle.pairs)
    has_curve = is_quick if spec.learning_curve is None else spec.learning_curve
    trial = run_trial(
        sample, splitter, learn, lambda done: progress(done / len(splitter) / (1 + has_curve))
    )
    remarks.notices += splitter.notices
    if (measured := measure_trial(trial, bundle, sample, remarks)) is None:
        return None
    figures, held_out = measured
    curve = _learning_curve(sample, splitter, learn, trial, progress) if has_curve else ()
    estimate = Estimate(
        discrimination=figures.discrimination,
        calibration=figures.calibration,
        classification=figures.classification,
        strategy_table=figures.strategy_table,
        method=spec.method,
        rows=trial.rows,
        defaults=trial.defaults,
        folds=tuple(trial.folds) if spec.method != "jackknife" else (),
        learning_curve=curve,
    )
    return estimate, held_out


def measure_trial(
    trial: Trial, bundle: Bundle, sample: Sample, remarks: Remarks
) -> tuple[Performance, Ranking] | None:
    """A trial's figures and uncalibrated scores, with warnings of what they leave out."""
    if failed := len(trial.failures):
        folds = counted(failed + len(trial.folds), "validation fold")
        verb = "is" if failed == 1 else "are"
        message = (
            f"{failed} of {folds} could not be fitted, and "
            f"{verb} left out of the figures. The first: {trial.failures[0]}"
        )
        remarks.warn("fold_failed", "validation", message)
    if trial.unscored:
        rows, verb = counted(trial.unscored, "held-out row"), "is" if trial.unscored == 1 else "are"
        message = f"{rows} had no score, and {verb} left out of the figures."
        remarks.warn("rows_left_out", "validation", message)
    if trial.scores is None:
        return None
    held_out = replace(trial.scores, scores=trial.scores.scores - bundle.calibration.shift)
    figures = held_out_performance(held_out, bundle, sample)
    if figures.discrimination is None:
        message = "The held-out rows are all of one class, so discrimination cannot be measured."
        remarks.warn("one_class", "validation", message)
    return figures, held_out


def held_out_pds(sample: Sample, trial: Trial, bundle: Bundle) -> Parts[FloatArray]:
    """Each loan's mean PD from the fits that had not seen it; NaN if it has none."""
    link = ResultFinder(bundle).link

    def mean_pds(part: Part, splits: list[_HeldOut]) -> FloatArray:
        rows, scores, _ = map(np.concatenate, zip(*splits, strict=True))
        times = np.bincount(rows, minlength=len(part))
        return np.bincount(rows, link.pds(scores), len(part)) / np.where(times, times, np.nan)

    return sample.parts.zip(together(trial.results), mean_pds).kept()


def rescale_held_out(held_out: Ranking, bundle: Bundle, loans: Sample | Summary) -> Scored:
    """Held-out scores under a version's calibration and scale."""
    results = ResultFinder(bundle)
    totals = (held_out.scores + bundle.calibration.shift - results.shift) / results.slope
    if bundle.scale.whole and bundle.points_add_up:
        totals = np.round(totals)  # onto the scores that the version can give
    return Scored.of(
        results, replace(held_out, scores=totals), loans.good_weight, loans.rate_design_effect
    )


def held_out_performance(held_out: Ranking, bundle: Bundle, loans: Sample | Summary) -> Performance:
    return performance(rescale_held_out(held_out, bundle, loans), bundle)


def run_trial(
    sample: Sample, splits: Iterable[Split], learn: Learn, progress: Callable[[int], None]
) -> Trial:
    # What a recipe lists may be constant in some of the rows; it is then left out there.
    sample = replace(sample, is_listed=False)
    results: list[Parts[_HeldOut]] = []
    folds, failures, unscored = [], [], 0
    flat_score = None
    for done, split in enumerate(splits):
        progress(done)
        testing_rows = split.testing.sum(len)
        try:
            fitted_on, bundle = _fit_split(sample, split, learn, testing_rows)
        except (InvalidError, LimitError) as error:
            failures.append(error.detail)
            continue
        testing = split.testing.zip(split.testing_shares(sample), lambda *pair: pair)
        tested = sample.parts.zip(testing, partial(_score_held_out, Evaluator(bundle))).kept()
        if _is_flat(bundle):
            # Such fits differ only by the rows that they lack, which would pass for a ranking.
            if flat_score is None:
                flat_score = min(tested.sum(lambda part: part.scores[:1].tolist()), default=0.0)
            tested = tested.map(partial(_level_scores, flat_score))
        ranking, rows, defaults = _pool_splits(sample, [tested])
        unscored += testing_rows - rows
        if rows:
            results.append(tested)
            folds.append(
                _measure_fold(fitted_on, rows, defaults, ranking, bundle, sample.good_weight)
            )
    if not results:
        return Trial(None, 0, 0, folds, failures, unscored, results)
    ranking, rows, defaults = _pool_splits(sample, results)
    return Trial(ranking.compact(), rows, defaults, folds, failures, unscored, results)


def _fit_split(sample: Sample, split: Split, learn: Learn, testing_rows: int) -> tuple[int, Bundle]:
    fitting = split.fitting_sample(sample)
    if not (fitting.has_both_classes and testing_rows):
        raise InvalidError("one_class", "It has too few defaults or good loans.")
    return round(fitting.loan_count), learn(fitting)


def _score_held_out(
    evaluator: Evaluator, part: Part, testing: tuple[IntArray, FloatArray]
) -> _HeldOut:
    rows, shares = testing
    scores = evaluator.results.linear_score(evaluator.totals(part.take(rows).columns))
    has_score = ~np.isnan(scores)
    return _HeldOut(rows[has_score], scores[has_score], shares[has_score])


def _level_scores(score: float, tested: _HeldOut) -> _HeldOut:
    return tested._replace(scores=np.full(len(tested.rows), score))


def _pool_splits(sample: Sample, results: list[Parts[_HeldOut]]) -> tuple[Ranking, int, int]:
    """The ranking of all the held-out scores, and how many rows and defaults have a score."""
    counts = sample.counts

    def join_splits(part: Part, splits: list[_HeldOut]) -> tuple[FloatArray, BoolArray, FloatArray]:
        rows, scores, shares = map(np.concatenate, zip(*splits, strict=True))
        times = np.maximum(np.bincount(rows, shares), 1)
        return scores, part.defaults[rows], counts(part)[rows] * shares / times[rows]

    def count_scored(part: Part, splits: list[_HeldOut]) -> tuple[int, int, int]:
        times = np.bincount(np.concatenate([split.rows for split in splits]), minlength=len(part))
        return int(times.sum()), int(np.count_nonzero(times)), int(part.defaults[times > 0].sum())

    scores, rows, defaults = total(sample.parts.zip(together(results), count_scored))
    return (
        Ranking.of_parts(sample.parts.zip(together(results), join_splits), scores),
        rows,
        defaults,
    )


def _is_flat(bundle: Bundle) -> bool:
    """Whether a table gives every applicant the same points."""
    return bundle.points_add_up and not any(term.weights.any() for term in bundle.table_terms)


def _measure_fold(
    fitted_on: int, rows: int, defaults: int, scores: Ranking, bundle: Bundle, good_weight: float
) -> FoldFigures:
    pds = ResultFinder(bundle).link.pds(scores.scores)
    scored = Scored(pds, np.zeros(len(pds)), scores.goods, scores.bads, good_weight)
    return FoldFigures(
        training_rows=fitted_on,
        rows=rows,
        defaults=defaults,
        auc=scores.auc if scored.has_both_classes else None,
        log_loss=-scored.log_likelihood / scored.mass.sum(),
    )


def _learning_curve(
    sample: Sample,
    splitter: Splitter,
    learn: Learn,
    whole: Trial,
    progress: Callable[[float], None],
) -> tuple[LearningPoint, ...]:
    """The figures of models fitted on fewer rows, and tested on the same held-out rows."""
    if splitter.spec.method in ("bootstrap", "jackknife"):
        splitter = replace(splitter, spec=ValidationSpec())
        whole = run_trial(sample, splitter, learn, lambda _: None)
    trials = []
    for share in _CURVE_SHARES:
        trials.append(run_trial(sample, splitter.thinned(sample, share), learn, lambda _: None))
        progress(0.5 + share)
    points = []
    for trial in (*trials, whole):
        aucs = [fold.auc for fold in trial.folds if fold.auc is not None]
        most_folds_have_auc = 2 * len(aucs) > len(splitter)
        if most_folds_have_auc:
            point = LearningPoint(
                training_rows=round(np.mean([fold.training_rows for fold in trial.folds])),
                auc=float(np.mean(aucs)),
                log_loss=float(np.mean([fold.log_loss for fold in trial.folds])),
                folds=len(trial.folds),
            )
            points.append(point)
    return tuple(points)
