"""Out-of-sample figures: the whole recipe is run again on each split."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from oddsmith.bundle.base import FloatArray, IntArray
from oddsmith.bundle.model import Bundle
from oddsmith.errors import InvalidError, LimitError
from oddsmith.estimation.weighted import as_counts
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.scoring.outcome import Outcome
from oddsmith.training.fit import Remarks
from oddsmith.training.sample import Sample
from oddsmith.training.splits import Split, Splitter
from oddsmith.training.summary import Estimate, FoldFigures, LearningPoint
from oddsmith.training.validation_spec import ValidationSpec
from oddsmith.validation.figures import Performance
from oddsmith.validation.performance import performance
from oddsmith.validation.ranking import Ranking
from oddsmith.validation.scored import Scored

Learn = Callable[[Sample], Bundle]
_CURVE_SHARES = (0.125, 0.25, 0.5)
_CURVE_ROWS, _CURVE_INPUTS = 50_000, 40


@dataclass(frozen=True)
class _Trial:
    """What came of fitting on every split."""

    scores: Ranking | None
    """The linear scores of held-out rows. A row that several splits test counts once in all."""
    tested: IntArray
    folds: list[FoldFigures]
    failures: list[str]
    unscored: int


def estimate(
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
    has_curve = is_small if spec.learning_curve is None else spec.learning_curve
    # What a recipe lists may be constant in a part of the rows; it is then left out there.
    sample = replace(sample, listed=False)
    trial = _trial(
        sample, splitter, learn, lambda done: progress(done / len(splitter) / (1 + has_curve))
    )
    remarks.notices += splitter.notices
    if trial.failures:
        message = (
            f"{len(trial.failures)} of {len(splitter)} validation folds could not be fitted, and "
            f"are left out of the figures. The first: {trial.failures[0]}"
        )
        remarks.warn("fold_failed", "validation", message)
    if trial.unscored:
        message = f"{trial.unscored} held-out rows had no score, and are left out of the figures."
        remarks.warn("rows_left_out", "validation", message)
    if trial.scores is None:
        return None

    held_out = replace(trial.scores, scores=trial.scores.scores - bundle.calibration.shift)
    figures = held_out_performance(held_out, bundle, sample.good_weight)
    if figures.discrimination is None:
        message = "The held-out rows are all of one class, so discrimination cannot be measured."
        remarks.warn("one_class", "validation", message)
    curve = _learning_curve(sample, splitter, learn, trial, progress) if has_curve else ()
    return Estimate(
        **dict(figures),
        method=spec.method,
        rows=len(trial.tested),
        defaults=int(sample.defaults[trial.tested].sum()),
        folds=tuple(trial.folds) if spec.method != "jackknife" else (),
        learning_curve=curve,
    ), held_out


def held_out_scored(held_out: Ranking, bundle: Bundle, good_weight: float) -> Scored:
    """Held-out scores under a version's calibration and scale."""
    outcome = Outcome(bundle)
    totals = (held_out.scores + bundle.calibration.shift - outcome.shift) / outcome.slope
    if bundle.scale.whole and bundle.table:
        totals = np.round(totals)  # onto the scores that the version can give
    return Scored.of(outcome, replace(held_out, scores=totals), good_weight)


def held_out_performance(held_out: Ranking, bundle: Bundle, good_weight: float) -> Performance:
    return performance(held_out_scored(held_out, bundle, good_weight), bundle)


def _trial(
    sample: Sample, splits: Iterable[Split], learn: Learn, progress: Callable[[int], None]
) -> _Trial:
    counts = as_counts(sample.row_weights)
    results: list[tuple[IntArray, FloatArray]] = []
    folds, failures, unscored = [], [], 0
    flat_score = None
    for done, split in enumerate(splits):
        progress(done)
        fitting, testing = sample.take(split.fitting), sample.take(split.testing)
        try:
            if fitting.defaults.all() or not fitting.defaults.any() or not len(testing):
                raise InvalidError("one_class", "It has too few defaults or good loans.")
            evaluator = Evaluator(learn(fitting))
        except (InvalidError, LimitError) as error:
            failures.append(error.detail)
            continue
        scores = evaluator.outcome.linear_score(evaluator.totals(testing.columns))
        if _is_flat(evaluator.bundle):
            # Such fits differ only by the rows that they lack, which would pass for a ranking.
            scores[:] = flat_score = scores[0] if flat_score is None else flat_score
        has_score = ~np.isnan(scores)
        unscored += int((~has_score).sum())
        if has_score.any():
            rows, scores = split.testing[has_score], scores[has_score]
            results.append((rows, scores))
            ranking = Ranking.of(scores, sample.defaults[rows], counts[rows])
            folds.append(_figures(len(fitting), sample, rows, ranking, evaluator.bundle))
    if not results:
        return _Trial(None, np.empty(0, np.intp), folds, failures, unscored)
    rows, scores = (np.concatenate(each) for each in zip(*results, strict=True))
    times = np.bincount(rows)
    pooled = Ranking.of(scores, sample.defaults[rows], counts[rows] / times[rows]).compact()
    return _Trial(pooled, np.flatnonzero(times), folds, failures, unscored)


def _is_flat(bundle: Bundle) -> bool:
    return bool(bundle.table) and not any(
        each.weight for term in bundle.table for each in term.bins
    )


def _figures(
    fitted_on: int, sample: Sample, rows: IntArray, scores: Ranking, bundle: Bundle
) -> FoldFigures:
    pds = Outcome(bundle).link.pds(scores.scores)
    scored = Scored(pds, np.zeros(len(pds)), scores.goods, scores.bads, sample.good_weight)
    return FoldFigures(
        training_rows=fitted_on,
        rows=len(rows),
        defaults=int(sample.defaults[rows].sum()),
        auc=scores.auc if scored.has_both_classes else None,
        log_loss=-scored.log_likelihood / scored.mass.sum(),
    )


def _learning_curve(
    sample: Sample,
    splitter: Splitter,
    learn: Learn,
    whole: _Trial,
    progress: Callable[[float], None],
) -> tuple[LearningPoint, ...]:
    """The same held-out rows, under models fitted on less. A size that mostly fails is skipped."""
    if splitter.spec.method in ("bootstrap", "jackknife"):
        splitter = replace(splitter, spec=ValidationSpec())
        whole = _trial(sample, splitter, learn, lambda _: None)
    trials = []
    for share in _CURVE_SHARES:
        part = splitter.part(share, draw=1)
        smaller = (replace(s, fitting=s.fitting[part[s.fitting]]) for s in splitter)
        trials.append(_trial(sample, smaller, learn, lambda _: None))
        progress(0.5 + share)
    return tuple(
        LearningPoint(
            training_rows=round(np.mean([fold.training_rows for fold in trial.folds])),
            auc=float(np.mean(aucs)),
            log_loss=float(np.mean([fold.log_loss for fold in trial.folds])),
            folds=len(trial.folds),
        )
        for trial in (*trials, whole)
        if 2 * len(aucs := [f.auc for f in trial.folds if f.auc is not None]) > len(splitter)
    )
