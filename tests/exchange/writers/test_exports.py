"""Exports give the service's own results, and upload again as the same model."""

import json
import re

import jsonschema
import polars as pl
import pytest
from pytest import approx

from oddsmith.api.docs import render_bundle_schema
from oddsmith.exchange.writers.pmml import to_pmml
from oddsmith.exchange.writers.sql import to_sql
from oddsmith.exchange.writers.table import table_rows
from oddsmith.exchange.writers.workbook import to_workbook
from oddsmith.tables.writing import encode_csv
from tests.conftest import ROOT
from tests.exchange import pmml_documents
from tests.exchange.forms import KINDS, answer, example, upload
from tests.synthetic import codes, refused

every_model = pytest.mark.parametrize("kind", KINDS)


def as_csv(bundle):
    header, *rows = table_rows(bundle, {})
    return encode_csv(pl.DataFrame(rows, header, orient="row"))


@pytest.mark.slow
@every_model
def test_every_export_uploads_again_as_the_same_bundle(kind):
    bundle = example(kind)[0].bundle
    for content in (
        bundle.document(),
        to_pmml(bundle),
        as_csv(bundle),
        to_workbook(bundle, table_rows(bundle, {})),
    ):
        assert upload(content)[0].bundle.document() == bundle.document()
    jsonschema.validate(
        json.loads(bundle.document()), json.loads((ROOT / "openapi/bundle.schema.json").read_text())
    )


def test_the_published_schema_is_the_bundles():
    assert (ROOT / "openapi/bundle.schema.json").read_text() == render_bundle_schema(), (
        "run `make openapi`"
    )


@pytest.mark.slow
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "rounded probit"])
def test_exported_pmml_translates_to_the_same_pds_without_the_bundle_in_it(kind):
    scorer, rows = example(kind)
    again = upload(re.sub(rb"<Extension.*?/>", b"", to_pmml(scorer.bundle)))[0]
    key = "pd" if scorer.bundle.link else "points"
    translated, expected = (
        [(answer(model, row) or {}).get(key) for row in rows] for model in (again, scorer)
    )
    assert translated == approx(expected, abs=1e-9)


def test_edited_points_count_and_keep_their_scale_grades_and_cut_off():
    scorer, rows = example("whole")
    table = pl.read_csv(as_csv(scorer.bundle), infer_schema=False)
    raised = pl.col("points").cast(float) + 3 * (pl.col("feature") == "age")
    edited, warnings = upload(table.with_columns(points=raised).reverse().write_csv())
    assert "export_edited" in codes(warnings)
    assert [edited.score(row)["points"] for row in rows] == [
        scorer.score(row)["points"] + 3 for row in rows
    ]
    assert (edited.bundle.grades, edited.bundle.cutoff) == (
        scorer.bundle.grades,
        scorer.bundle.cutoff,
    )
    assert edited.bundle.scale.offset == approx(scorer.bundle.scale.offset)


def test_an_edited_regression_is_never_taken_for_the_bundle_that_it_carries():
    scorer, rows = example("plain")
    pmml = re.sub(
        rb'intercept="-?[0-9]\.[0-9]+"', b'intercept="1.5"', to_pmml(scorer.bundle), count=1
    )
    moved = upload(pmml)[0].score(rows[-1])["linear_score"] - scorer.score(rows[-1])["linear_score"]
    assert moved == approx(1.5 - scorer.bundle.intercept)
    with refused("invalid_model", "edited"):
        upload(
            as_csv(scorer.bundle)
            .replace(b"intercept,,", b"intercept,,1")
            .replace(b'intercept,"",', b'intercept,"",1')
            .replace(b",1-", b",-1")
        )


def test_what_a_format_cannot_express_is_refused():
    with refused("cannot_export", "cauchit"):
        to_sql(upload(pmml_documents.MODELS["cauchit"])[0].bundle, "sqlite", "t")
    with refused("cannot_export", "invalid"):
        to_pmml(
            upload(
                pmml_documents.MODELS["step on a logarithm"].replace(
                    '<Constant dataType="double">8.0</Constant>', '<FieldRef field="age"/>'
                )
            )[0].bundle
        )
