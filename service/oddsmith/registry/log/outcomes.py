"""Whether the loans behind logged decisions defaulted."""

from collections.abc import Mapping

from sqlalchemy import select

from oddsmith.registry.database import Transaction, upsert
from oddsmith.registry.schema import outcomes


def put_outcomes(
    transaction: Transaction, model: str, defaulted: Mapping[str, bool], last_ids: Mapping[str, str]
) -> None:
    """Stores outcomes by `applicant_key`. A later outcome replaces an earlier one.

    `last_ids` has each applicant's newest decision, with which their outcome expires.
    """
    if defaulted:
        statement = upsert(transaction, outcomes)
        transaction.execute(
            statement.on_conflict_do_update(
                index_elements=["applicant", "model"],
                set_={name: statement.excluded[name] for name in ("is_default", "last_id")},
            ),
            [
                {"model": model, "applicant": key, "is_default": value, "last_id": last_ids[key]}
                for key, value in defaulted.items()
            ],
        )


def get_outcomes(transaction: Transaction, model: str) -> dict[str, bool]:
    query = select(outcomes.c.applicant, outcomes.c.is_default).where(outcomes.c.model == model)
    return dict(transaction.execute(query).all())
