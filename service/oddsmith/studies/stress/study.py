"""Version + portfolio + scenarios -> a stress test."""

from collections.abc import Callable, Iterator
from dataclasses import asdict

import numpy as np

from oddsmith.bundle.base import FloatArray
from oddsmith.bundle.model import Bundle
from oddsmith.bundle.variables import Variable
from oddsmith.documents.findings import Finding, worst_first
from oddsmith.documents.stress import (
    BookFigures,
    ChangeEffect,
    InputSaturation,
    Saturation,
    SegmentFigures,
    StressBase,
    StressDelta,
    StressFigures,
    StressRequest,
    StressResult,
)
from oddsmith.errors import InvalidError, Notice, counted, quoted
from oddsmith.numerics.parts import total
from oddsmith.scoring.results import CLIPPED
from oddsmith.scoring.what_if.portfolio import read_changes
from oddsmith.studies.stress.book import BookReader
from oddsmith.studies.stress.sums import BookSums, PortfolioSums, ScenarioSums, Stress, StressRunner
from oddsmith.training.samples.dataset import PartedTable
from oddsmith.training.samples.for_model import LoanReader

# From this share of the loans on, a scenario's figures are said to be understated or guessed.
_NOTABLE_SHARE = 0.05


def stress_test(
    table: PartedTable,
    bundle: Bundle,
    request: StressRequest,
    progress: Callable[[float], None] = lambda share: None,
) -> StressFigures:
    loans = LoanReader(table, bundle)
    loans.evaluator.results.require_pd()
    books = BookReader(table, request, loans)
    changes = read_changes(loans.evaluator, request.scenarios, books.amount_specs.values())
    stresses = [
        Stress(changed, scenario.get("shock"))
        for changed, scenario in zip(changes, request.scenarios, strict=True)
    ]
    runner = StressRunner(loans, books, stresses)
    parts = table.tables([*loans.names.values(), *books.columns]).map(runner.sum_part)

    def sums_of_parts() -> Iterator[PortfolioSums]:
        for done, part_sums in enumerate(parts, start=1):
            progress(done / len(parts))
            yield part_sums

    sums = total(sums_of_parts())
    # Here even a rule that is left out is more than a note, as it moves the approval rates.
    doubts = (
        Finding(**asdict(doubt), severity="amber") if doubt.field == "rules" else doubt
        for doubt in loans.doubts
    )
    notices = [*table.caveats, *doubts, *_describe_rows(sums)]
    if not sums.base.loans.any():
        cause = next(iter(+sums.rows_by_refusal), "Every weight is 0.")
        raise InvalidError("no_rows", f"No row can be scored. {cause}", "dataset")
    segments = {
        position: label
        for position, label in enumerate(books.segment_labels)
        if request.segment is not None and sums.base.loans[position]
    }
    base = _measure_book(sums.base, segments, bundle)
    results, findings = [], list(_describe_assumptions(request, sums))
    for scenario, stress, of_scenario in zip(
        request.scenarios, stresses, sums.scenarios, strict=True
    ):
        book = _measure_book(of_scenario.book, segments, bundle)
        variables = [bundle.variables[name] for name in runner.changed_variables(stress)]
        results.append(
            _measure_scenario(scenario["name"], stress, variables, of_scenario, base, book)
        )
        findings += _find_doubts(results[-1], of_scenario)
    return StressFigures(
        request=request,
        rows=len(table),
        grades=tuple(grade.name for grade in bundle.grades),
        base=base,
        scenarios=tuple(results),
        warnings=worst_first([*findings, *notices]),
    )


def _measure_book(sums: BookSums, segments: dict[int, str | None], bundle: Bundle) -> StressBase:
    def measure(positions: slice) -> BookFigures:
        summed = BookSums(*(values[positions].sum(axis=0) for values in sums))
        loans = float(summed.loans)
        return BookFigures(
            loans=loans,
            exposure=float(summed.exposure),
            mean_pd=float(summed.pds) / loans if loans else None,
            expected_loss=float(summed.expected_loss),
            approval_rate=float(summed.approved) / loans if loans and bundle.cutoff else None,
            migration=summed.migration.tolist() if bundle.grades else (),
        )

    by_segment = (
        SegmentFigures(segment=label, **dict(measure(slice(position, position + 1))))
        for position, label in segments.items()
    )
    return StressBase(**dict(measure(slice(None))), segments=tuple(by_segment))


def _measure_scenario(
    name: str,
    stress: Stress,
    variables: list[Variable],
    sums: ScenarioSums,
    base: StressBase,
    book: StressBase,
) -> StressResult:
    def as_delta(pd_and_loss: FloatArray) -> StressDelta:
        return StressDelta(pd_delta=pd_and_loss[0], expected_loss_delta=pd_and_loss[1])

    def as_shares(loans: FloatArray, of: list[Variable]) -> Saturation:
        outside, last, stuck = loans / base.loans
        has_ranges = all(variable.spread or variable.type == "category" for variable in of)
        return Saturation(
            outside_range_share=outside if has_ranges else None,
            last_bin_share=last,
            stuck_share=stuck,
        )

    loans, pd_gains, loss_gains = sums.deltas.T
    deltas = np.column_stack([pd_gains / np.where(loans > 0, loans, 1), loss_gains])
    singles = stress.single_changes
    # A lone change is the whole scenario, and was not scored a second time.
    whole, alone = deltas[0], deltas[1:] if len(singles) > 1 else deltas[: len(singles)]
    return StressResult(
        **dict(book),
        **dict(as_delta(whole)),
        **dict(as_shares(sums.saturated[0], variables)),
        name=name,
        unscored=sums.unscored,
        effects=tuple(
            ChangeEffect(feature=feature, **dict(as_delta(delta)))
            for feature, delta in zip(singles, alone, strict=True)
        ),
        remainder=as_delta(whole - alone.sum(axis=0)),
        saturation=tuple(
            InputSaturation(feature=variable.name, **dict(as_shares(saturated, [variable])))
            for variable, saturated in zip(variables, sums.saturated[1:], strict=True)
        ),
    )


def _describe_rows(sums: PortfolioSums) -> Iterator[Finding | Notice]:
    for cause, rows in (+sums.rows_by_refusal).items():
        message = f"No score for {counted(rows, 'row')}, so the figures are without them: {cause}"
        yield Finding(code="rows_left_out", field=None, message=message, severity="amber")
    for notice, rows in sums.rows_by_notice.items():
        yield Notice(notice.code, notice.field, f"In {counted(rows, 'row')}: {notice.message}")


def _describe_assumptions(request: StressRequest, sums: PortfolioSums) -> Iterator[Finding]:
    for column, rows in (+sums.gaps).items():
        message = (
            f"{quoted(column)} is missing, special or negative in {counted(rows, 'row')}. It "
            "counts as 0 there, so those loans add nothing to the expected loss."
        )
        yield Finding(code="amount_missing", field=column, message=message, severity="amber")
    has_shock = any("shock" in scenario for scenario in request.scenarios)
    if has_shock and (clipped := sums.rows_by_notice[CLIPPED]):
        message = (
            f"The PD is clipped to 0 or 1 in {counted(clipped, 'row')}, and no shock moves such a "
            "PD. Stress a logit or a scorecard instead."
        )
        yield Finding(
            code="shock_ineffective", field="scenarios", message=message, severity="amber"
        )
    if request.exposure is None:
        message = "Without `exposure`, each loan counts as 1, so the expected loss is in loans."
        yield Finding(code="no_exposure", field="exposure", message=message, severity="note")
    if request.lgd is None:
        message = "Without `lgd`, a default loses the whole exposure."
        yield Finding(code="no_lgd", field="lgd", message=message, severity="note")


def _find_doubts(result: StressResult, sums: ScenarioSums) -> Iterator[Finding]:
    def doubt(code: str, field: str | None, message: str) -> Finding:
        message = f"Scenario {quoted(result.name)} {message}"
        return Finding(code=code, field=field, message=message, severity="amber")

    if result.unscored:
        message = (
            f"leaves {result.unscored:,.0f} of the loans without a score, and its figures are "
            f"without them. For example: {next(iter(sums.refusals), '')}"
        )
        yield doubt("scenario_unscored", "scenarios", message)
    for column, rows in (+sums.new_gaps).items():
        message = (
            f"makes {quoted(column)} missing, negative or, for an LGD, more than 1 in "
            f"{counted(rows, 'row')}. It counts as 0 there, or as 1."
        )
        yield doubt("amount_clipped", column, message)
    for shares in result.saturation:
        name = quoted(shares.feature)
        if (outside := shares.outside_range_share) is None:
            message = (
                f"changes {name}, whose training range this version does not know, so it may go "
                "far beyond it. A revision with a `dataset` gives the version its ranges."
            )
            yield doubt("range_unknown", shares.feature, message)
        elif outside >= _NOTABLE_SHARE:
            message = (
                f"takes {name} outside its training range for {outside:.0%} of the loans. The "
                "model has no evidence there."
            )
            yield doubt("outside_training_range", shares.feature, message)
        if (capped := shares.last_bin_share + shares.stuck_share) >= _NOTABLE_SHARE:
            message = (
                f"pushes {name} into its last bin, or further within it, for {capped:.0%} of the "
                "loans. The score moves no further there, so the effect may be understated."
            )
            yield doubt("last_bin", shares.feature, message)
