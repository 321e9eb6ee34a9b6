"""A regression's marginal effects over its sample and at its means, by the delta method."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.factors import DummyFactor, Factor, NumberFactor
from oddsmith.bundle.links import FittedLink
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.terms import BinnedTerm
from oddsmith.bundle.variables import Variable
from oddsmith.documents.summary import MarginalEffect, MarginalEffects
from oddsmith.measures.significance import z_test
from oddsmith.numerics.parts import Parts, total
from oddsmith.numerics.rows import RowBlock, Scaling
from oddsmith.scoring.evaluator import derive_column
from oddsmith.training.fitting.regression.design import Design
from oddsmith.training.fitting.regression.regressors import Regressor
from oddsmith.training.samples.sample import Part, Sample


def marginal_effects(
    sample: Sample,
    bundle: Bundle,
    design: Design,
    link: FittedLink,
    beta: FloatArray,
    covariance: FloatArray,
) -> MarginalEffects:
    """How each input moves the PD. `beta` and `covariance` are those of the original columns."""
    population, regressors, scaling = sample.population, design.regressors, design.scaling
    mass = sum(sample.masses(population))

    def applicants(part: Part, rows: RowBlock) -> _Applicants:
        weights = population(part) / mass
        return _Applicants(
            bundle, regressors, link, beta, part.columns, rows.x, scaling, weights, {}
        )

    everyone = sample.parts.zip(design.rows.parts, applicants)
    at_means = _applicant_at_means(everyone, bundle, regressors, link, beta)
    return MarginalEffects(
        average=tuple(_test_effects(list(everyone.map(_Applicants.sums)), covariance)),
        at_means=tuple(_test_effects([at_means.sums()], covariance)),
    )


def _applicant_at_means(
    everyone: "Parts[_Applicants]",
    bundle: Bundle,
    regressors: list[Regressor],
    link: FittedLink,
    beta: FloatArray,
) -> "_Applicants":
    """One applicant with each number at its mean, and each dummy at its share."""
    dummies = list({f: None for r in regressors for f in r.factors if isinstance(f, DummyFactor)})

    def sums(applicants: _Applicants) -> tuple[FloatArray, FloatArray, FloatArray]:
        raw = (spec.ordinary(applicants.columns[spec.name]) for spec in bundle.inputs)
        return (
            np.array([_sum_present(x, applicants.weights) for x in raw]),
            np.array([applicants.level(dummy) @ applicants.weights for dummy in dummies]),
            applicants.project(applicants.weights),
        )

    inputs, shares, means = everyone.sum(sums)
    columns = {
        spec.name: np.array([amount / mass if mass else np.nan])
        for spec, (amount, mass) in zip(bundle.inputs, inputs, strict=True)
    }
    columns |= {d.name: derive_column(d, bundle.variables, columns) for d in bundle.derived}
    x, unscaled = means[:, None], Scaling(np.zeros(len(beta)), np.ones(len(beta)))
    levels: dict[Factor, float] = dict(zip(dummies, shares.tolist(), strict=True))
    applicant = _Applicants(
        bundle, regressors, link, beta, columns, x, unscaled, np.ones(1), levels
    )
    for j, regressor in enumerate(regressors):
        if regressor.factors:
            x[j] = applicant.product(regressor.factors)
    return applicant


def _sum_present(x: FloatArray, weights: FloatArray) -> tuple[float, float]:
    """The weighted sum of the values that are not NaN, and their weight."""
    if math.isnan(amount := float(x @ weights)):
        return float(np.nan_to_num(x) @ weights), float(~np.isnan(x) @ weights)
    return amount, float(weights.sum())


@dataclass(frozen=True)
class _Change:
    """The change of an input whose effect is measured."""

    feature: str
    kind: Literal["derivative", "category", "step"]
    category: str | None = None


@dataclass(frozen=True)
class _Sums:
    """One effect, summed over some applicants with their weights."""

    change: _Change
    mass: float
    effect: float
    gradient: FloatArray
    elasticity: float = math.nan

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            self.change,
            self.mass + other.mass,
            self.effect + other.effect,
            self.gradient + other.gradient,
            self.elasticity + other.elasticity,
        )


def _test_effects(
    sums_by_part: list[tuple[_Sums, ...]], covariance: FloatArray
) -> Iterator[MarginalEffect]:
    for sums in total(sums_by_part):
        if sums.mass and math.isfinite(effect := sums.effect / sums.mass):
            with np.errstate(all="ignore"):
                variance = float(sums.gradient @ covariance @ sums.gradient) / sums.mass**2
            elasticity = sums.elasticity / sums.mass if math.isfinite(sums.elasticity) else None
            test = z_test(effect, variance)
            yield MarginalEffect(
                feature=sums.change.feature,
                kind=sums.change.kind,
                category=sums.change.category,
                effect=effect,
                std_error=test.std_error,
                z=test.z,
                p_value=test.p_value,
                elasticity=elasticity,
            )


@dataclass(frozen=True)
class _Applicants:
    """The applicants of one part, or the one at the means, under a fitted regression."""

    bundle: Bundle
    regressors: list[Regressor]
    link: FittedLink
    beta: FloatArray
    columns: Mapping[str, FloatArray]
    x: FloatArray
    """The scaled design: one row a regressor, one column an applicant."""
    scaling: Scaling
    weights: FloatArray
    shares: Mapping[Factor, float]
    """What stands in for each dummy, for the applicant at the means."""

    def level(self, factor: Factor) -> FloatArray:
        if isinstance(factor, DummyFactor) and factor in self.shares:
            return np.array([self.shares[factor]])
        return factor.many(self.bundle.variables[factor.feature], self.columns)

    def product(self, factors: tuple[Factor, ...]) -> FloatArray:
        return math.prod(map(self.level, factors), start=np.ones(1))

    def project(self, vector: FloatArray) -> FloatArray:
        """The original design times a vector."""
        scaled: FloatArray = self.x @ vector
        return self.scaling.scales * scaled + self.scaling.centres * float(vector.sum())

    def original_column(self, j: int) -> FloatArray:
        column: FloatArray = self.x[j] * self.scaling.scales[j] + self.scaling.centres[j]
        return column

    def sums(self) -> tuple[_Sums, ...]:
        with np.errstate(all="ignore"):
            return tuple(self._effects())

    def _effects(self) -> Iterator[_Sums]:
        scores = (self.beta * self.scaling.scales) @ self.x + self.beta @ self.scaling.centres
        density, density_slope = self.link.densities(scores)
        log_pd_slope = self.link.log_pds(scores)[1]
        # What every input shares that is one regressor as it stands, and is never missing here.
        mass, mean_density = float(self.weights.sum()), float(self.weights @ density)
        bending, elastic = self.project(self.weights * density_slope), self.weights * log_pd_slope
        for variable in self.bundle.variables.values():
            name = variable.name
            if variable.type == "category":
                yield from self._category_effects(variable, scores)
            elif (j := self._plain_regressor(variable)) is not None and not math.isnan(
                elasticity := float(elastic @ self.columns[name])
            ):
                slope, gradient = float(self.beta[j]), self.beta[j] * bending
                gradient[j] += mean_density
                change = _Change(name, "derivative")
                yield _Sums(change, mass, slope * mean_density, gradient, slope * elasticity)
            else:
                yield from self._derivative_effect(variable, density, density_slope, log_pd_slope)
                yield from self._step_effect(variable, scores)

    def _plain_regressor(self, variable: Variable) -> int | None:
        """The position of the regressor that is this raw number, if the input moves no other."""
        name = variable.name
        if variable.type != "number" or variable.special_values or name in self._not_plain:
            return None
        moved = [j for j, r in enumerate(self.regressors) for f in r.factors if f.feature == name]
        if len(moved) != 1:
            return None
        factor, *others = self.regressors[moved[0]].factors
        is_plain = not others and isinstance(factor, NumberFactor) and not factor.transforms
        return moved[0] if is_plain else None

    @cached_property
    def _not_plain(self) -> set[str]:
        return {name for spec in self.bundle.derived for name in (spec.name, *spec.operands)}

    def _sum_over_all(self, change: _Change, effect: float, gradient: FloatArray) -> _Sums:
        return _Sums(change, float(self.weights.sum()), effect, gradient)

    def _derivative_effect(
        self,
        variable: Variable,
        density: FloatArray,
        density_slope: FloatArray,
        log_pd_slope: FloatArray,
    ) -> Iterator[_Sums]:
        """The PD's derivative by an input, over the rows that have an ordinary value to move."""
        name = variable.name
        if variable not in self.bundle.inputs or not (slopes := self._regressor_slopes(name)):
            return
        x = variable.ordinary(self.columns[name])
        weights = np.where(np.isnan(x), 0.0, self.weights)
        score_slopes = weights * sum(self.beta[j] * slope for j, slope in slopes.items())
        gradient = self.project(score_slopes * density_slope)
        for j, slope in slopes.items():
            gradient[j] += (weights * density) @ slope
        elasticity = float((score_slopes * log_pd_slope) @ np.where(np.isnan(x), 0.0, x))
        yield _Sums(
            _Change(name, "derivative"),
            float(weights.sum()),
            float(score_slopes @ density),
            gradient,
            elasticity if variable.type == "number" else math.nan,
        )

    def _variable_slopes(self, name: str) -> dict[str, FloatArray | float]:
        """The derivatives, by an input, of that input and of each variable derived from it."""
        slopes: dict[str, FloatArray | float] = {name: 1.0}
        for derived in self.bundle.derived:
            if name in derived.operands:
                first, second = (self.columns[operand] for operand in derived.operands)
                slope = derived.slope(derived.operands.index(name), first, second)
                is_no_amount = np.isnan(derived.ordinary(self.columns[derived.name]))
                slopes[derived.name] = np.where(is_no_amount, 0.0, slope)
        return slopes

    def _regressor_slopes(self, name: str) -> dict[int, FloatArray]:
        """The derivative of each regressor that an input moves, by the chain and product rules."""
        variable_slopes = self._variable_slopes(name)
        slopes: dict[int, FloatArray] = {}
        for j, regressor in enumerate(self.regressors):
            for i, factor in enumerate(regressor.factors):
                if not isinstance(factor, NumberFactor) or factor.edges:
                    continue  # it moves in steps
                if factor.feature in variable_slopes:
                    variable = self.bundle.variables[factor.feature]
                    slope = factor.slopes(variable, self.columns) * variable_slopes[factor.feature]
                    other_factors = regressor.factors[:i] + regressor.factors[i + 1 :]
                    slopes[j] = slopes.get(j, 0.0) + slope * self.product(other_factors)
        return slopes

    def _mean_pd(
        self, scores: FloatArray, columns: Mapping[int, FloatArray]
    ) -> tuple[float, FloatArray]:
        """The mean PD at these scores and its gradient, where `columns` replace the design's."""
        densities = self.weights * self.link.densities(scores)[0]
        gradient = self.project(densities)
        for j, column in columns.items():
            gradient[j] = column[0] * densities.sum() if len(column) == 1 else column @ densities
        return float(self.weights @ self.link.pds(scores)), gradient

    def _category_effects(self, variable: Variable, scores: FloatArray) -> Iterator[_Sums]:
        """For each category, the mean PD if everyone were in it, less that in the reference."""
        name = variable.name
        touching = {j: r for j, r in enumerate(self.regressors) if name in r.features}
        cleared = dict.fromkeys(touching, np.zeros(1))
        scores = scores - sum(self.beta[j] * self.original_column(j) for j in touching)
        base, base_gradient = self._mean_pd(scores, cleared)
        references = [
            t.reference
            for t in self.bundle.terms
            if isinstance(t, BinnedTerm) and t.feature == name
        ]
        for label in sorted(set(variable.categories) - set(references)):
            dummy = DummyFactor(feature=name, category=label)
            columns = {
                j: self.product(tuple(f for f in r.factors if f != dummy))
                for j, r in touching.items()
                if dummy in r.factors
            }
            if columns:
                changed = scores + sum(self.beta[j] * column for j, column in columns.items())
                pd, gradient = self._mean_pd(changed, cleared | columns)
                change = _Change(name, "category", label)
                yield self._sum_over_all(change, pd - base, gradient - base_gradient)

    def _step_effect(self, variable: Variable, scores: FloatArray) -> Iterator[_Sums]:
        """The change in the mean PD if everyone below the highest range moved up one range."""
        name = variable.name
        touching = {
            j: r.factors for j, r in enumerate(self.regressors) if r.factors and name in r.features
        }
        edges = sorted(
            {
                edge
                for factors in touching.values()
                for factor in factors
                if isinstance(factor, NumberFactor) and factor.feature == name
                for edge in factor.edges
            }
        )
        if not edges:
            return
        x = self.columns[name]
        stays = ~(variable.ordinary(x) <= edges[-1])
        above = np.nextafter(edges, np.inf)[np.searchsorted(edges, np.where(stays, edges[0], x))]
        moved = replace(self, columns={**self.columns, name: np.where(stays, x, above)})
        columns = {j: moved.product(factors) for j, factors in touching.items()}
        changed = scores + sum(
            self.beta[j] * (column - self.original_column(j)) for j, column in columns.items()
        )
        base, base_gradient = self._mean_pd(scores, {})
        pd, gradient = self._mean_pd(changed, columns)
        yield self._sum_over_all(_Change(name, "step"), pd - base, gradient - base_gradient)
