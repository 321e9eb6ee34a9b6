"""What each kind of job is asked to do, and the checks that need not wait for it."""

from datetime import datetime
from typing import ClassVar

from oddsmith.bundle.base import Frozen
from oddsmith.documents.back_test import BackTestRequest
from oddsmith.documents.cutoffs import CutoffRequest
from oddsmith.documents.fairness import FairnessRequest
from oddsmith.documents.family_comparison import ContestRequest
from oddsmith.documents.screening import ScreeningRequest
from oddsmith.documents.stress import StressRequest
from oddsmith.errors import Notice
from oddsmith.exchange.options import UploadOptions
from oddsmith.jobs.queue import Upload
from oddsmith.recipe.features import Feature
from oddsmith.recipe.recipe import Recipe
from oddsmith.recipe.revision import Revision
from oddsmith.registry.datasets import get_dataset
from oddsmith.registry.log.rows import Purpose
from oddsmith.scoring.what_if.scenarios import Scenarios
from oddsmith.tables.description import ReadOptions
from oddsmith.workflows.service import Service
from oddsmith.workflows.tasks.monitoring_figures import Period


class Order(Frozen):
    kind: ClassVar[str]

    @property
    def datasets(self) -> list[str]:
        """The ids of the data sets that the order, or a request inside it, names."""
        named = (getattr(holder, "dataset", None) for holder in (self, *dict(self).values()))
        return [dataset for dataset in named if dataset is not None]


class ReadDataset(Order):
    kind = "dataset_upload"
    name: str | None
    options: ReadOptions
    reuse: bool = False


class Screen(Order):
    kind = "screening"
    dataset: str
    request: ScreeningRequest


class Train(Order):
    kind = "training"
    model: str
    recipe: Recipe
    parent: int | None = None


class UploadModel(Order):
    kind = "model_upload"
    model: str
    options: UploadOptions
    read: ReadOptions
    filename: str | None
    checks: str
    """A file of check cases, in base 64."""


class Revise(Order):
    kind = "revision"
    model: str
    version: int
    revision: Revision


class BackTest(Order):
    kind = "validation"
    model: str
    version: int
    request: BackTestRequest


class StudyFairness(Order):
    kind = "fairness"
    model: str
    version: int
    request: FairnessRequest


class RunStressTest(Order):
    kind = "stress_test"
    model: str
    version: int
    request: StressRequest


class StudyCutoffs(Order):
    kind = "cutoffs"
    model: str
    version: int
    request: CutoffRequest


class TryBins(Order):
    kind = "bins"
    recipe: Recipe
    feature: Feature


class EditCard(Order):
    """Refits a version by another recipe, or sets some of its points, or both in that order."""

    kind = "card_edit"
    model: str
    version: int
    recipe: Recipe | None
    revision: Revision | None
    is_trial: bool
    """A trial stores nothing."""


class Compare(Order):
    kind = "comparison"
    versions: tuple[tuple[str, int], ...]
    request: BackTestRequest


class CompareFamilies(Order):
    kind = "family_comparison"
    request: ContestRequest


class Scoring(Order):
    model: str
    version: int
    purpose: Purpose
    id_column: str | None
    request_id: str | None
    reasons: bool = True
    effects: bool = False
    scenarios: Scenarios | None = None


class ScoreFile(Scoring):
    kind = "file_scoring"
    options: ReadOptions


class ScoreDataset(Scoring):
    kind = "dataset_scoring"
    dataset: str


class Monitor(Order):
    kind = "monitoring"
    model: str
    version: int | None
    period: Period
    since: datetime
    until: datetime | None


class PostOutcomes(Order):
    kind = "outcomes"
    model: str
    version: int
    options: ReadOptions
    id_column: str
    target: str
    bad: str | None
    makes_dataset: bool


class ScoredFile(Frozen):
    """The result of scoring a file. The file itself is at /v1/jobs/{id}/file."""

    model: str
    version: int
    rows: int
    refused: int
    media_type: str
    filename: str
    size: int
    warnings: tuple[Notice, ...]


def submit(
    service: Service,
    order: Order,
    owner: str,
    idempotency_key: str | None = None,
    upload: Upload | None = None,
) -> str:
    """Queues an order and returns the job's id. An unknown data set is refused at once."""
    with service.database.read() as transaction:
        for dataset_id in order.datasets:
            get_dataset(transaction, dataset_id)
    return service.queue.submit(order.kind, order, owner, idempotency_key, upload)
