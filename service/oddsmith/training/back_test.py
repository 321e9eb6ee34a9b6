"""Measures a finished model on a data set with outcomes."""

from oddsmith.bundle.model import Bundle
from oddsmith.errors import Notice, quoted
from oddsmith.scoring.outcome import Outcome
from oddsmith.tables.table import Table
from oddsmith.training.assessment import BackTestFigures, OutcomeSpec
from oddsmith.training.distributions import stability
from oddsmith.training.loans import read_loans
from oddsmith.training.summary import Summary
from oddsmith.validation.performance import performance
from oddsmith.validation.scored import Scored


def back_test(
    table: Table, spec: OutcomeSpec, bundle: Bundle, trained: Summary, in_sample: bool
) -> BackTestFigures:
    loans = read_loans(table, [bundle], spec)
    (sample,), notices = loans.samples, loans.notices
    totals = sample.ranking(bundle)
    scored = Scored.of(Outcome(bundle), totals, sample.good_weight)
    if not scored.has_both_classes:
        found = "only defaults" if sample.defaults.any() else "no defaults"
        message = f"{quoted(spec.target)} holds {found}, so discrimination cannot be measured."
        notices.append(Notice("one_class", "target", message))
    if in_sample:
        message = "The version was trained on these loans, so the figures flatter it."
        notices.append(Notice("in_sample", "dataset", message))
    return BackTestFigures(
        **dict(performance(scored, bundle, in_sample)),
        in_sample=in_sample,
        outcome=spec,
        rows=len(sample),
        defaults=int(sample.defaults.sum()),
        row_counts=loans.counts,
        stability=stability(sample, totals, bundle, trained),
        warnings=tuple(notices),
    )
