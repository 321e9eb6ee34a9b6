"""Finds a cut-off on the data by a named rule."""

import numpy as np
from scipy.special import expit, logit

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.policy import Cutoff
from oddsmith.estimation import weighted
from oddsmith.training.policy_spec import CutoffRule
from oddsmith.training.sample import Sample


def cutoff_by_rule(spec: CutoffRule, pds: FloatArray, sample: Sample) -> Cutoff:
    """Majer's (2006) two rules. Points are linear in the log-odds, so either scale will do."""
    scores, weights = logit(np.clip(pds, 1e-15, 1 - 1e-15)), sample.row_weights
    if spec.rule == "weighted_mean":
        return Cutoff(pd=float(expit(weighted.mean(scores, weights))))
    (good_mean, good_std), (bad_mean, bad_std) = (
        (
            weighted.mean(scores[rows], weights[rows]),
            weighted.std(scores[rows], weights[rows]) or 1e-12,
        )
        for rows in (~sample.defaults, sample.defaults)
    )
    # As many standard deviations from the one class's mean as from the other's.
    return Cutoff(
        pd=float(expit((good_mean * bad_std + bad_mean * good_std) / (good_std + bad_std)))
    )
