"""Blocks of decisions. The rows that the log holds stay, and the running service packs them."""

import json

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_ABOUT_DECISION = {"model": sa.String(64), "version": sa.Integer(), "purpose": sa.String(16)}
_COMPRESSED = ("totals", "results", "keys", "documents")


def upgrade() -> None:
    _create_blocks()
    _free_reviews()
    op.add_column("outcomes", sa.Column("last_id", sa.String(32)))
    op.execute(
        "UPDATE outcomes SET last_id = "
        "(SELECT max(id || '') FROM decisions WHERE applicant = outcomes.applicant)"
    )


def _create_blocks() -> None:
    op.create_table(
        "decision_blocks",
        sa.Column("number", sa.Integer, primary_key=True),
        *(sa.Column(name, kind, nullable=False) for name, kind in _ABOUT_DECISION.items()),
        sa.Column("first_id", sa.String(32), nullable=False),
        sa.Column("last_id", sa.String(32), nullable=False, index=True),
        sa.Column("prefix", sa.String(32), nullable=False, index=True),
        sa.Column("size", sa.Integer, nullable=False),
        sa.Column("totals", sa.LargeBinary),
        sa.Column("results", sa.LargeBinary),
        sa.Column("keys", sa.LargeBinary, nullable=False),
        sa.Column("documents", sa.LargeBinary, nullable=False),
        sa.Index(None, "model", "purpose", "last_id"),
    )
    op.create_table(
        "applicant_index",
        sa.Column("number", sa.Integer, primary_key=True),
        sa.Column("bucket", sa.Integer, nullable=False, index=True),
        sa.Column("last_id", sa.String(32), nullable=False, index=True),
        sa.Column("entries", sa.LargeBinary, nullable=False),
    )
    if op.get_bind().dialect.name == "postgresql":  # which would try to compress them again
        for name in _COMPRESSED:
            op.execute(f"ALTER TABLE decision_blocks ALTER {name} SET STORAGE EXTERNAL")


def _free_reviews() -> None:
    """Lets reviews and referrals outlast their decision's move into a block."""
    with op.batch_alter_table("referrals") as table:
        table.drop_constraint("fk_referrals_decision_id", type_="foreignkey")
    with op.batch_alter_table("reviews") as table:
        table.drop_constraint("fk_reviews_decision_id", type_="foreignkey")
        for name, kind in (*_ABOUT_DECISION.items(), ("logged_decision", sa.String(16))):
            table.add_column(sa.Column(name, kind))
    for name in _ABOUT_DECISION:
        op.execute(
            f"UPDATE reviews SET {name} = (SELECT {name} FROM decisions WHERE id = decision_id)"
        )
    connection = op.get_bind()
    first_reviews = sa.text("SELECT decision_id, document FROM reviews WHERE number = 1")
    for decision_id, document in connection.execute(first_reviews).all():
        connection.execute(
            sa.text("UPDATE reviews SET logged_decision = :logged WHERE decision_id = :id"),
            {"logged": json.loads(document)["previous_decision"], "id": decision_id},
        )
    with op.batch_alter_table("reviews") as table:
        for name in _ABOUT_DECISION:
            table.alter_column(name, nullable=False)
        table.create_index("ix_reviews_model", ["model"])
