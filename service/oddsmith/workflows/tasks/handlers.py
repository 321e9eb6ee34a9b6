"""The program that job processes run, and the table of what each kind of job does."""

from collections.abc import Callable
from typing import TypeVar

from oddsmith.jobs.attempt import Attempt, Handler, serve_attempts
from oddsmith.workflows.tasks import (
    card_edits,
    cutoffs,
    datasets,
    monitoring,
    orders,
    posted_outcomes,
    scored_files,
    studies,
    versions,
)

_Order = TypeVar("_Order", bound=orders.Order)


def _handler(order: type[_Order], run: Callable[[Attempt, _Order], None]) -> tuple[str, Handler]:
    return order.kind, lambda attempt: run(attempt, order.model_validate_json(attempt.job.payload))


HANDLERS = dict(
    [
        _handler(orders.ReadDataset, datasets.read_dataset),
        _handler(orders.Screen, datasets.screen_dataset),
        _handler(orders.Train, versions.train_version),
        _handler(orders.UploadModel, versions.upload_version),
        _handler(orders.Revise, versions.revise_version),
        _handler(orders.BackTest, studies.validate_version),
        _handler(orders.StudyFairness, studies.study_fairness),
        _handler(orders.RunStressTest, studies.run_stress_test),
        _handler(orders.StudyCutoffs, cutoffs.study_cutoffs),
        _handler(orders.TryBins, card_edits.count_bins),
        _handler(orders.EditCard, card_edits.edit_card),
        _handler(orders.Compare, studies.compare_versions),
        _handler(orders.CompareFamilies, studies.compare_families),
        _handler(orders.Monitor, monitoring.monitor),
        _handler(orders.PostOutcomes, posted_outcomes.post_outcomes),
        _handler(orders.ScoreFile, scored_files.score_file),
        _handler(orders.ScoreDataset, scored_files.score_dataset),
    ]
)

if __name__ == "__main__":
    serve_attempts(HANDLERS)
