"""The jobs that make a version."""

from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.versions import Origin, add_version
from oddsmith.training.train import train
from oddsmith.workflows.datasets import load_table
from oddsmith.workflows.orders import Train


def train_version(attempt: Attempt, order: Train) -> None:
    attempt.progress(0.02, "loading the data")
    dataset, table = load_table(attempt.database, order.recipe.dataset)
    bundle, summary = train(table, order.recipe, attempt.settings.max_terms, attempt.progress)
    origin = Origin(recipe=order.recipe, dataset_digest=dataset.digest)
    attempt.finish(
        lambda transaction: add_version(transaction, order.model, bundle, origin, summary)
    )
