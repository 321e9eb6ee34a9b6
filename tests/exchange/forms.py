"""Uploads a model without a server, and the models that exports are tried on."""

import json
import tempfile
from functools import cache
from pathlib import Path

import polars as pl
from pytest import approx

from oddsmith.bundle.factors import NumberFactor
from oddsmith.bundle.terms import CurveTerm
from oddsmith.errors import InvalidError
from oddsmith.exchange.check_cases import verify_check_cases
from oddsmith.exchange.options import UploadOptions
from oddsmith.exchange.upload import read_model
from oddsmith.scoring.scorer import Scorer
from oddsmith.settings import Settings
from oddsmith.tables.description import ReadOptions
from oddsmith.training.adopt import adopt_upload
from tests.exchange import pmml_documents
from tests.scoring.models import DATA, EXPORTABLE, POLICY, RECIPES, odd_applicants
from tests.synthetic import fit


def translate(content, known=None, decimal=None, header_row=None, **options):
    """What the reader makes of a file."""
    content = json.dumps(content) if isinstance(content, dict) else content
    with tempfile.TemporaryDirectory() as folder:
        path, read = Path(folder, "upload"), ReadOptions(decimal=decimal, header_row=header_row)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model(path, UploadOptions(**options), read, known or {}, Settings())


def upload(content, known=None, decimal=None, header_row=None, **options):
    """The scorer and the warnings."""
    imported = translate(content, known, decimal, header_row, **options)
    made = adopt_upload(imported, UploadOptions(**options))
    verify_check_cases(made.bundle, imported.checks, None)
    return Scorer(made.bundle), made.summary.warnings


def answer(scorer, features):
    """None for an applicant who is refused."""
    try:
        return scorer.score(features)
    except InvalidError:
        return None


AWKWARD = {
    "region": "re\"g'ion; --",
    "usage": "points",
    "north": 'O\'Brien\\ "x"',
    "south": "=1+1",
    "west": "ÉTÉ*",
}
POINTS = """variable,bin,points
basepoints,,400
age,18-25,-12.5
age,26-49,3
age,50+,20
age,missing,-4
region,"north%,%south",7
region,west,-9
"""
UPLOADED = {
    "points": (POINTS, {}),
    "scaled points": (POINTS, {"base": 420, "odds": 20, "pdo": 15}),
    "formulas": (pmml_documents.FORMULAS, {}),
}
TRAINED = {name: RECIPES[name] for name in EXPORTABLE} | {
    "rounded probit": RECIPES["probit"] | {"scale": {"range": [300, 850], "whole": True}},
    "fine steps": {
        "features": [{"column": "income", "transforms": [{"kind": "default_rate", "ranges": 90}]}]
    },
    "strict": {
        "family": "scorecard",
        "features": ["age", "region", "owner"],
        "missing": "refuse",
        "cutoff": {"points": 510, "refer": 520},
    },
}
KINDS = [*TRAINED, *UPLOADED, "awkward names", "card with a curve"]


@cache
def example(kind):
    """A model, and applicants on its edges and with nulls, special and unseen values."""
    rows = odd_applicants(80)
    if kind in UPLOADED:
        scorer = upload(UPLOADED[kind][0], **UPLOADED[kind][1])[0]
    elif kind == "awkward names":
        data = DATA.with_columns(pl.col("region").replace(AWKWARD)).rename(AWKWARD, strict=False)
        scorer = fit(data, family="scorecard", **POLICY)[0]
        rows = [{AWKWARD.get(k, k): AWKWARD.get(v, v) for k, v in row.items()} for row in rows]
    elif kind == "card with a curve":
        card = fit(DATA, family="scorecard", features=["age", "region", "income"])[0].bundle
        curve = CurveTerm(factor=NumberFactor(feature="age", fill=40), coefficients=(0.01,))
        scorer = upload(card.replaced(terms=(curve, *card.terms), reasons=None).document())[0]
    else:
        scorer = fit(DATA, **POLICY | TRAINED[kind])[0]
    names = [spec.name for spec in scorer.bundle.inputs]
    edges = [
        {feature: round(bin_.upper, 9)}
        for term in scorer.bundle.table_terms
        for feature, bins in zip(term.features, term.input_bins, strict=True)
        for bin_ in bins
        if feature in names and bin_.upper is not None
    ]
    more = [*edges, {"region": " West "}, {"region": "NA"}, {"age": 17}, {"age": 25.5}, {"age": 30}]
    rows += [rows[0] | {"age": 40.0, "tenure": 2.0} | change for change in more]
    return scorer, [{name: row[name] for name in names} for row in rows]


def assert_same(scorer, rows, results):
    """`results` has None wherever the service refuses the applicant."""
    assert len(results) == len(rows)
    for row, exported in zip(rows, results, strict=True):
        expected = answer(scorer, row) or {}
        assert exported.get("pd") == approx(expected.get("pd"), abs=1e-9), row
        # An export's normal distribution is right to 1e-15, which is few digits of a tiny PD.
        is_extreme = scorer.bundle.link == "probit" and abs(expected.get("linear_score", 0)) > 5
        assert is_extreme or exported["points"] == approx(expected.get("points"), abs=1e-6), row
        assert [exported.get(key) for key in ("grade", "decision")] == [
            expected.get(key) for key in ("grade", "decision")
        ], row
