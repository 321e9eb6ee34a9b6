"""The `woe` family: a logit on each input's weight of evidence."""

import numpy as np

from oddsmith.errors import LimitError, listed, quoted
from oddsmith.estimation.rows import dependent_terms
from oddsmith.training.coarse_inputs import flat_fit, table_fit
from oddsmith.training.design import Regressor
from oddsmith.training.evidence_inputs import (
    EVIDENCE_LIMITS,
    evidence_column,
    evidence_merges,
    finite_logit,
)
from oddsmith.training.fine_inputs import fine_inputs
from oddsmith.training.fit import Fit, Remarks
from oddsmith.training.identification import INTERCEPT, Design
from oddsmith.training.recipe import Recipe
from oddsmith.training.regression import describe, standard_errors_of
from oddsmith.training.sample import Sample
from oddsmith.training.summary import Summary


def fit_woe(sample: Sample, recipe: Recipe, max_terms: int) -> Fit:
    remarks, errors = Remarks(), standard_errors_of(recipe)
    inputs = fine_inputs(sample, recipe, EVIDENCE_LIMITS, remarks)
    merges = {merge.fine.name: merge for merge in evidence_merges(inputs, remarks)}
    if len(merges) > max_terms:
        raise LimitError(f"A model of {len(merges)} terms", "max_terms", max_terms)
    regressors = [INTERCEPT, *(Regressor(name, (name,)) for name in merges)]
    design = Design.scaled(
        sample, regressors, lambda each: evidence_column(merges[each.name]), sample.row_weights
    )
    # Inputs that differ can still merge into the same bins, as those that are missing together do.
    dependent = dependent_terms(design.rows, list(range(len(regressors))))
    for j, needs in dependent.items():
        others = listed(regressors[k].name for k in needs if k)
        remarks.leave_out(regressors[j].name, "dependent", f"has the same evidence as {others}")
    design = design.without(set(dependent))

    start = None
    while len(design.regressors) > 1:
        found = Remarks()
        maximum = finite_logit(design, found, start)
        # Evidence is positive where loans are safe, so its coefficient should be negative.
        wrong = {j: r.name for j, r in enumerate(design.regressors) if j and maximum.beta[j] > 0}
        removable = [
            j
            for j, name in wrong.items()
            if recipe.wrong_signs == "remove" or merges[name].fine.shape not in (None, "free")
        ]
        if not removable:
            break
        worst = max(removable, key=lambda j: maximum.beta[j])
        remarks.leave_out(wrong[worst], "wrong_sign", "has the wrong sign beside the other inputs")
        design = design.without({worst})
        start = np.delete(maximum.beta, worst) if abs(maximum.beta[worst]) < 0.1 else None
    else:
        return flat_fit(sample, recipe.family, inputs, remarks)

    remarks.notices += found.notices
    for name in wrong.values():
        message = f"{quoted(name)} has the wrong sign: its riskier bins earn more points."
        remarks.warn("wrong_sign", name, message)
    beta = design.scaling.to_original @ maximum.beta
    coarse = [
        merges[regressor.name].weighed(estimate * merges[regressor.name].tally.woe)
        for regressor, estimate in zip(design.regressors[1:], beta[1:], strict=True)
    ]

    def summarise() -> Summary:
        shown = beta.copy()
        shown[0] += sample.oversampling_shift
        return describe(sample, design, "logit", maximum, shown, errors, recipe.confidence)[0]

    return table_fit(sample, recipe.family, float(beta[0]), coarse, remarks, summarise)
