"""How often underwriters overrule the model, and how the loans that they made have performed."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import compress, count
from typing import NamedTuple

from oddsmith.registry.database import Transaction
from oddsmith.registry.log.reviews import Reviewed, Ruling
from oddsmith.scoring.results import VERDICTS
from oddsmith.workflows.tasks.digested_log import Digested, read_keys, read_results
from oddsmith.workflows.tasks.monitoring_figures import DecisionGroup, Overrides


class Fate(NamedTuple):
    """What the model decided, and what stands after any reviews."""

    logged: str | None
    final: str | None


LOW_SIDE = Fate("decline", "approve")
HIGH_SIDE = Fate("approve", "decline")


def rank_as_the_loan(decision_id: str, final: str | None) -> tuple[bool, str]:
    """Of an applicant's decisions, the loan was made on the last that did not finally decline."""
    return final != "decline", decision_id


def share_of_logged(fates: Counter[Fate], fate: Fate) -> float | None:
    """The share with this fate, among all to whom the model gave the same decision."""
    alike = sum(count for other, count in fates.items() if other.logged == fate.logged)
    return fates[fate] / alike if alike else None


class Loan(NamedTuple):
    rank: tuple[bool, str]
    version: int
    fate: Fate
    pd: float
    """NaN if the version has none."""
    is_default: bool


def find_loans(
    snapshot: Transaction,
    pieces: Sequence[Digested],
    outcomes: Mapping[str, bool],
    rulings: Mapping[Reviewed, Ruling],
) -> list[Loan]:
    """For each applicant with an outcome, the one of their decisions that it counts for."""
    final_of = {reviewed.decision_id: ruling for reviewed, ruling in rulings.items()}
    loans: dict[str, Loan] = {}
    for piece, ids, applicants in read_keys(snapshot, pieces) if outcomes else ():
        if not (places := list(compress(count(), map(outcomes.__contains__, applicants)))):
            continue
        results = next(read_results(snapshot, [piece])).reshape(-1, 2)[places]
        for place, (pd, code) in zip(places, results.tolist(), strict=True):
            decision_id, applicant = ids[place], applicants[place]
            verdict = None if math.isnan(code) else VERDICTS[int(code)]
            fate = Fate(verdict, final_of.get(decision_id, verdict))
            rank = rank_as_the_loan(decision_id, fate.final)
            if applicant not in loans or rank > loans[applicant].rank:
                loans[applicant] = Loan(rank, piece.version, fate, pd, outcomes[applicant])
    return list(loans.values())


def summarise_overrides(version: int, fates: Counter[Fate], loans: Sequence[Loan]) -> Overrides:
    by_fate = defaultdict(list)
    for loan in loans:
        if loan.version == version:
            by_fate[loan.fate].append(loan)

    def group(fate: Fate) -> DecisionGroup:
        return _measure_group(fates, fate, by_fate[fate])

    return Overrides(
        version=version,
        low_side=group(LOW_SIDE),
        high_side=group(HIGH_SIDE),
        referrals_approved=group(Fate("refer", "approve")),
        referrals_declined=group(Fate("refer", "decline")),
        referrals_waiting=fates[Fate("refer", "refer")],
        approved_as_scored=group(Fate("approve", "approve")),
    )


def _measure_group(fates: Counter[Fate], fate: Fate, loans: Sequence[Loan]) -> DecisionGroup:
    defaults = sum(loan.is_default for loan in loans)
    pds = [loan.pd for loan in loans if not math.isnan(loan.pd)]
    return DecisionGroup(
        count=fates[fate],
        rate=share_of_logged(fates, fate),
        outcomes=len(loans),
        defaults=defaults,
        default_rate=defaults / len(loans) if loans else None,
        mean_pd=sum(pds) / len(pds) if pds else None,
    )
