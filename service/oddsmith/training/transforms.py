"""Learns an input's chain of transforms from the sample."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import logit

from oddsmith.bundle.base import BoolArray, FloatArray, number_text
from oddsmith.bundle.terms import NumberFactor
from oddsmith.bundle.transforms import (
    BoxCox,
    DefaultRate,
    Log,
    Logit,
    NegativeLogComplement,
    Transform,
    Winsorize,
)
from oddsmith.bundle.variables import Variable
from oddsmith.errors import InvalidError, quoted
from oddsmith.estimation import weighted
from oddsmith.estimation.weighted import Weights
from oddsmith.training.options import (
    BoxCoxSpec,
    DefaultRateSpec,
    Feature,
    FixedSpec,
    MissingRule,
    WinsorizeSpec,
)
from oddsmith.training.sample import Sample

_FIXED: dict[str, Transform] = {t.kind: t for t in (Log(), NegativeLogComplement(), Logit())}


def learn_factor(
    sample: Sample, variable: Variable, feature: Feature, rule: MissingRule
) -> NumberFactor:
    raw, rows = sample.ordinary(variable)
    weights, spread = sample.weights_of(rows), variable.spread
    fill = rule if isinstance(rule, float) else 0.0
    if spread is None:
        return NumberFactor(feature=variable.name, fill=fill)
    if isinstance(rule, str):
        fill = spread.mean if rule == "mean" else spread.median

    chain: list[Transform] = []
    x = raw
    for spec in feature.transforms:
        match spec:
            case WinsorizeSpec():
                chain.append(_winsorize(spec, x, weights))
            case FixedSpec():
                chain.append(_FIXED[spec.kind])
            case BoxCoxSpec():
                chain.append(_box_cox(spec, x, weights))
            case DefaultRateSpec():
                chain, x = [_default_rate(spec, raw, chain, sample.defaults[rows], weights)], raw
            case _:
                continue
        before, x = x, chain[-1].many(x)
        if (outside := ~(np.abs(x) < 1e100)).any():
            detail = (
                f"{quoted(variable.name)} is {number_text(before[outside][0])} in places, and "
                f"{spec.kind} takes only {chain[-1].domain}: {outside.sum()} rows do not fit. "
                "Winsorize first, list such codes under `special_values`, or use another transform."
            )
            raise InvalidError("outside_domain", detail, variable.name)
    factor = NumberFactor(feature=variable.name, fill=fill, transforms=tuple(chain))
    if not np.isfinite(factor.one(variable, np.nan)):
        detail = (
            f"The transforms of {quoted(variable.name)} cannot take its `missing` value, "
            f"{number_text(fill)}. Choose another."
        )
        raise InvalidError("outside_domain", detail, variable.name)
    return factor


def _winsorize(spec: WinsorizeSpec, x: FloatArray, weights: Weights) -> Winsorize:
    low, high = (spec.level if side is None else side for side in (spec.lower, spec.upper))
    lower, upper = weighted.quantiles(x, [low, 1 - high], weights)
    return Winsorize(lower=lower if low else None, upper=upper if high else None)


def _box_cox(spec: BoxCoxSpec, x: FloatArray, weights: Weights) -> BoxCox:
    if spec.power is not None or x.min() <= 0:
        return BoxCox(power=spec.power or 0.0)
    # Divided by its geometric mean, the likeliest power is the one with the least variance.
    scale = float(np.exp(weighted.mean(np.log(x), weights)))
    with np.errstate(over="ignore", invalid="ignore"):
        power = minimize_scalar(
            lambda p: weighted.variance(BoxCox(power=p, scale=scale).many(x), weights),
            bounds=(-5, 5),
            method="bounded",
            options={"xatol": 1e-9},
        ).x
    # Where x^power is tiny, subtracting 1 from it would erase the differences between rows.
    return BoxCox(power=power, scale=scale if power * np.log(scale) < -9 else 1.0)


def _default_rate(
    spec: DefaultRateSpec,
    raw: FloatArray,
    before: list[Transform],
    defaults: BoolArray,
    weights: Weights,
) -> DefaultRate:
    """Percentile ranges as in Löffler and Posch (2011).

    The transforms before this one keep the order of values, so the ranges are cut on the raw
    ones, where an edge is exact. All that remains of those transforms is the values they tie.
    """
    edges = np.append(
        weighted.quantiles(raw, np.arange(1, spec.ranges) / spec.ranges, weights), raw.max()
    )
    levels = edges
    for transform in before:
        levels = transform.many(levels)
    edges = edges[:-1][levels[:-1] < levels[1:]]
    ranges = np.searchsorted(edges, raw)
    counts = np.ones(len(raw)) if weights is None else weighted.as_counts(weights)
    rows, bads = (np.bincount(ranges, w, len(edges) + 1) for w in (counts, counts * defaults))
    overall = float(np.clip(bads.sum() / rows.sum(), 1e-6, 1 - 1e-6))
    if spec.floor is None:
        # Each range borrows as many average rows as hold half a default.
        borrowed = 0.5 / min(overall, 1 - overall)
        rates = (bads + borrowed * overall) / (rows + borrowed)
    else:
        own = np.divide(bads, rows, out=np.full(len(rows), overall), where=rows > 0)
        rates = np.clip(own, spec.floor, 1 - spec.floor)
    return DefaultRate(edges=tuple(edges), log_odds=tuple(logit(rates)))
