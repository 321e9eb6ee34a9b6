"""The program that job processes run, and the table of what each kind of job does."""

from collections.abc import Callable
from typing import TypeVar

from oddsmith.jobs.attempt import Attempt, Handler, serve_attempts
from oddsmith.workflows import (
    assessments,
    datasets,
    monitoring,
    orders,
    outcomes,
    scored_files,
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
        _handler(orders.BackTest, assessments.validate_version),
        _handler(orders.StudyCutoffs, assessments.study_cutoffs),
        _handler(orders.TryBins, assessments.count_bins),
        _handler(orders.Compare, assessments.compare_versions),
        _handler(orders.CompareFamilies, assessments.compare_families),
        _handler(orders.Monitor, monitoring.monitor),
        _handler(orders.PostOutcomes, outcomes.post_outcomes),
        _handler(orders.ScoreFile, scored_files.score_file),
        _handler(orders.ScoreDataset, scored_files.score_dataset),
    ]
)

if __name__ == "__main__":
    serve_attempts(HANDLERS)
