"""A version as a file for another tool."""

from dataclasses import dataclass

from pydantic import Field

from oddsmith.bundle.base import Frozen
from oddsmith.bundle.joint_terms import JointTerm
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.trees import TreesTerm
from oddsmith.errors import InvalidError
from oddsmith.exchange.options import Dialect, ExportFormat, inexpressible
from oddsmith.registry.versions import Version, get_bundle, get_bundle_json, get_version
from oddsmith.workflows.service import Service

_FILES: dict[ExportFormat, tuple[str, str]] = {
    "bundle": ("json", "application/json"),
    "pmml": ("pmml", "application/xml"),
    "sql": ("sql", "application/sql; charset=utf-8"),
    "xlsx": ("xlsx", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"),
    "csv": ("csv", "text/csv; charset=utf-8"),
}


@dataclass(frozen=True)
class Export:
    content: bytes
    filename: str
    media_type: str


class ExportQuery(Frozen):
    format: ExportFormat = "bundle"
    dialect: Dialect | None = None
    """Of `sql`. Without it, `standard`."""
    table: str | None = Field(None, pattern=r"^[^\x00]{1,200}$")
    """The table that `sql` selects from, perhaps as schema.table. Without it, `applicants`."""
    prefix: str | None = Field(None, pattern=r"^[^\x00]{1,40}$")
    """Goes before the names of `sql`'s results, for a table that has a `pd` or `points` already."""
    without_rules: bool = False
    """Exports the score and the cut-off alone, which a format that cannot hold rules needs."""


def export_version(service: Service, name: str, number: int, query: ExportQuery) -> Export:
    for key in ("dialect", "table", "prefix"):
        if query.format != "sql" and getattr(query, key):
            detail = f"`{key}` is for `format=sql`. Leave it out."
            raise InvalidError("invalid_request", detail, key)
    with service.database.read() as transaction:
        version = get_version(transaction, name, number)
        bundle = get_bundle(transaction, name, number)
        # The stored bytes, so that the file has the version's digest.
        content = get_bundle_json(transaction, name, number).encode()
    if query.without_rules:
        bundle = bundle.keeping_rules(())
        content = bundle.document().encode()
    if query.format != "bundle":
        content = _write_export(version, bundle, query)
    extension, media_type = _FILES[query.format]
    return Export(content, f"{name}-v{number}.{extension}", media_type)


def _write_export(version: Version, bundle: Bundle, query: ExportQuery) -> bytes:
    # Imported here, so that a replica that only scores never loads them.
    import polars as pl

    from oddsmith.exchange.writers.pmml import to_pmml
    from oddsmith.exchange.writers.sql import to_sql
    from oddsmith.exchange.writers.table import table_rows
    from oddsmith.exchange.writers.workbook import to_workbook
    from oddsmith.tables.writing import encode_csv

    form = query.format
    if any(isinstance(term, JointTerm | TreesTerm) for term in bundle.terms):
        raise inexpressible(form, f"the format cannot hold a {bundle.family} model of this kind")
    if bundle.rules and form != "sql":
        detail = (
            f"The format {form} cannot carry this version's rules, so its decisions would differ. "
            "Export `sql` or the `bundle`, or set `without_rules` to get the score alone."
        )
        raise InvalidError("rules_not_exportable", detail, "format")
    if form == "pmml":
        return to_pmml(bundle)
    if form == "sql":
        dialect, table = query.dialect or "standard", query.table or "applicants"
        return to_sql(bundle, dialect, table, query.prefix or "").encode()
    count_keys = {"count", "defaults", "default_rate", "woe"}
    counts = {
        (term_index, cell_index): row.model_dump(include=count_keys)
        for term_index, stored in enumerate(version.scorecard or ())
        for cell_index, row in enumerate(stored.bins)
        if row.count is not None
    }
    header, *rows = table_rows(bundle, counts)
    if form == "xlsx":
        return to_workbook(bundle, [header, *rows])
    return encode_csv(
        pl.DataFrame(rows, list(map(str, header)), orient="row", infer_schema_length=None)
    )
