"""Shapes by column, bins that are kept from a fit, and the correlations of the inputs."""

import numpy as np
import polars as pl
import pytest

from tests.synthetic import fit, loans, refused

DATA = loans(1500)
FOLDS = {"folds": 3, "learning_curve": False}


@pytest.mark.parametrize("family", ["scorecard", "boosted"])
def test_shapes_by_column_equal_those_of_listed_features(family):
    data = DATA.select("age", "usage", "default")
    by_column, _ = fit(data, family=family, shapes={"age": "decreasing"})
    listed, _ = fit(
        data, family=family, features=[{"column": "age", "shape": "decreasing"}, "usage"]
    )
    assert by_column.bundle == listed.bundle != fit(data, family=family)[0].bundle
    with refused("unknown_column", '"age"?'):
        fit(data, family=family, shapes={"agee": "peak"})
    with refused("invalid_recipe", "no use for `shapes`"):
        fit(data, shapes={"age": "peak"})


def test_bins_that_a_fit_found_are_kept_and_do_not_flatter_the_validation():
    names = ["age", "usage", "income"]
    free, summary = fit(DATA, family="woe", features=names, validation=FOLDS)
    pinned = [{"column": term.feature, "cuts": term.edges} for term in free.bundle.terms]
    marked = [feature | {"bins_fitted": True} for feature in pinned]
    kept, honest = fit(DATA, family="woe", features=marked, validation=FOLDS)
    assert [term.edges for term in kept.bundle.terms] == [term.edges for term in free.bundle.terms]
    assert (
        honest.gini
        == summary.gini
        < fit(DATA, family="woe", features=pinned, validation=FOLDS)[1].gini
    )


def test_correlations_are_those_of_each_loans_weights_of_evidence():
    _, summary = fit(DATA, family="woe", features=["income", "debt", "usage"], wrong_signs="report")
    tables, columns = {table.feature: table for table in summary.scorecard}, []
    for name in summary.correlations.features:
        edges = [row.upper for row in tables[name].bins if row.upper is not None]
        columns.append([tables[name].bins[at].woe for at in np.searchsorted(edges, DATA[name])])
    assert np.array(summary.correlations.matrix) == pytest.approx(np.corrcoef(columns))
    assert fit(DATA.select(pl.col("age", "default")))[1].correlations is None
