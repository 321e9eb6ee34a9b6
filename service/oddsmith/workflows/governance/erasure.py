"""Deletes personal data: a data set, or all that is logged about one applicant."""

from oddsmith.registry import audit, datasets
from oddsmith.registry.log import erasing
from oddsmith.workflows.service import Service


def delete_dataset(service: Service, dataset_id: str, actor: str) -> None:
    with service.database.erasing() as transaction:
        datasets.delete_dataset(transaction, dataset_id)
        audit.record(transaction, actor, "dataset.deleted", dataset_id)


def erase_applicant(service: Service, reference: str, actor: str) -> int:
    """Erases the applicant's decisions and outcomes, and returns the number of decisions."""
    service.log.settle()
    with service.database.erasing() as transaction:
        count = erasing.erase_applicant(transaction, reference)
        # The trail is for good, so it must not name the applicant.
        audit.record(transaction, actor, "decisions.erased", "decisions", count=count)
    return count
