"""What an analyst does to a stored data set: marks its codes, or replaces a wrong reading."""

from collections.abc import Mapping, Sequence

from oddsmith.registry import audit, datasets
from oddsmith.registry.datasets import Dataset
from oddsmith.workflows.service import Service


def mark_special_values(
    service: Service, dataset_id: str, changes: Mapping[str, Sequence[float]]
) -> None:
    """Sets the codes of these columns. No recipe takes them over unless it states them."""
    with service.database.write() as transaction:
        marked = {**datasets.get_special_values(transaction, dataset_id), **changes}
        kept = {column: codes for column, codes in marked.items() if codes}
        datasets.set_special_values(transaction, dataset_id, kept)


def drop_misreading(service: Service, old_id: str, new: Dataset, actor: str) -> None:
    """Deletes the earlier reading of the same file, unless something already rests on it."""
    with service.database.erasing() as transaction:
        old = datasets.get_dataset(transaction, old_id).dataset
        if (
            old.id != new.id
            and old.name == new.name
            and not datasets.is_in_use(transaction, old_id)
        ):
            datasets.delete_dataset(transaction, old_id)
            audit.record(transaction, actor, "dataset.deleted", old_id, replaced_by=new.id)
