"""Whether live models still see the applicants that they were made for."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from oddsmith.bundle.model import Bundle
from oddsmith.jobs.attempt import Attempt
from oddsmith.registry.database import Transaction
from oddsmith.registry.log.blocks import day_of
from oddsmith.registry.log.outcomes import get_outcomes
from oddsmith.registry.log.reading import Filter
from oddsmith.registry.log.reviews import Reviewed, Ruling, last_rulings
from oddsmith.registry.versions import Version, get_bundle, get_version
from oddsmith.reports.lights import STABILITY
from oddsmith.scoring.evaluator import Evaluator
from oddsmith.studies.score_shift import ScoreShiftFinder
from oddsmith.training.distributions import compare_with_training
from oddsmith.workflows.live.digests import LiveDigester, LiveTotals, digest_shadows
from oddsmith.workflows.tasks.challengers import compare_shadows
from oddsmith.workflows.tasks.digested_log import Digested, digest_log
from oddsmith.workflows.tasks.monitoring_figures import (
    InputHealth,
    Monitoring,
    PeriodHealth,
    Status,
)
from oddsmith.workflows.tasks.orders import Monitor
from oddsmith.workflows.tasks.overrides import (
    HIGH_SIDE,
    LOW_SIDE,
    Fate,
    find_loans,
    share_of_logged,
    summarise_overrides,
)

# Chance alone gives an index of about (bins - 1) / volume, which must stay well below amber.
_LEAST_VOLUME = 300
_PeriodKey = tuple[int, date]
"""A version, and the day on which the period starts."""


class _Monitored(NamedTuple):
    version: Version
    bundle: Bundle
    digester: LiveDigester
    score_shifts: ScoreShiftFinder


def monitor(attempt: Attempt, order: Monitor) -> None:
    wanted = Filter(order.model, order.version, "live", None, order.since, order.until)
    with attempt.database.snapshot() as snapshot:
        load = cache(partial(_load_version, snapshot, order.model))
        live = digest_log(
            attempt,
            snapshot,
            wanted,
            lambda block: load(block.stream.version).digester.digest(block),
        )
        totals = {
            key: load(key[0]).digester.unfold(np.sum([piece.totals for piece in pieces], axis=0))
            for key, pieces in sorted(_group_by_period(live, order).items())
        }
        rulings = last_rulings(snapshot, order.model)
        attempt.progress(0.8, "comparing")
        loans = find_loans(snapshot, live, get_outcomes(snapshot, order.model), rulings)
        in_shadow = wanted._replace(version=None, purpose="shadow")
        pairs = compare_shadows(snapshot, digest_log(attempt, snapshot, in_shadow, digest_shadows))
    fates = _count_fates(totals, rulings, order, wanted)
    by_version: dict[int, Counter[Fate]] = defaultdict(Counter)
    for (version, _), in_period in fates.items():
        by_version[version] += in_period
    latest_starts = dict(iter(totals))  # the periods are in order, so each version's last stays
    monitoring = Monitoring(
        model=order.model,
        since=order.since,
        until=order.until,
        periods=tuple(
            _judge_period(
                load(key[0]), key[1], totals[key], fates[key], key in latest_starts.items()
            )
            for key in totals
        ),
        challengers=tuple(
            pair for pair in pairs if order.version in (None, pair.production, pair.challenger)
        ),
        overrides=tuple(summarise_overrides(*pair, loans) for pair in by_version.items()),
    )
    attempt.finish(lambda _: monitoring)


def _load_version(transaction: Transaction, model: str, number: int) -> _Monitored:
    bundle, version = (
        get_bundle(transaction, model, number),
        get_version(transaction, model, number),
    )
    evaluator = Evaluator(bundle)
    digester = LiveDigester(evaluator, version)
    return _Monitored(version, bundle, digester, ScoreShiftFinder(evaluator, version))


def _period_start(days_since_1970: int, order: Monitor) -> date:
    day = date(1970, 1, 1) + timedelta(days_since_1970)
    starts = {"day": day, "week": day - timedelta(day.weekday()), "month": day.replace(day=1)}
    return starts.get(order.period, order.since.date())


def _group_by_period(
    pieces: Sequence[Digested], order: Monitor
) -> dict[_PeriodKey, list[Digested]]:
    groups, start_of = defaultdict(list), cache(partial(_period_start, order=order))
    for piece in pieces:
        groups[piece.version, start_of(piece.day)].append(piece)
    return groups


def _count_fates(
    totals: Mapping[_PeriodKey, LiveTotals],
    rulings: Mapping[Reviewed, Ruling],
    order: Monitor,
    wanted: Filter,
) -> dict[_PeriodKey, Counter[Fate]]:
    """Each decision stands as it was logged, but for those that a review has ruled on."""
    fates = {
        key: Counter({Fate(verdict, verdict): count for verdict, count in period.verdicts.items()})
        for key, period in totals.items()
    }
    start, end = wanted.id_range
    for reviewed, ruling in rulings.items():
        key = (reviewed.version, _period_start(day_of(reviewed.decision_id), order))
        if key in fates and start <= reviewed.decision_id < end:
            fates[key][Fate(reviewed.logged_decision, reviewed.logged_decision)] -= 1
            fates[key][Fate(reviewed.logged_decision, ruling)] += 1
    return fates


def _judge_period(
    monitored: _Monitored, start: date, totals: LiveTotals, fates: Counter[Fate], with_bins: bool
) -> PeriodHealth:
    bundle, volume = monitored.bundle, totals.volume
    drift = compare_with_training(totals.spread, bundle, monitored.version)
    indices = {shift.feature: shift.psi for shift in drift.inputs} if drift else {}
    bins = {shift.feature: shift.bins for shift in drift.inputs} if drift and with_bins else {}
    points_shifts = monitored.score_shifts.shifts(totals.spread)
    inputs = tuple(
        InputHealth(
            feature=name,
            missing_rate=missing / volume,
            unseen_rate=totals.unseen[name] / volume if name in totals.unseen else None,
            psi=indices.get(name),
            status=_status(indices.get(name), volume),
            points_shift=points_shifts.get(name),
            bins=bins.get(name, ()),
        )
        for name, missing in totals.missing.items()
    )
    psi = drift.psi if drift else None
    return PeriodHealth(
        version=monitored.version.version,
        start=start,
        volume=volume,
        mean_pd=totals.pd_sum / volume if bundle.link else None,
        approval_rate=totals.verdicts["approve"] / volume if bundle.cutoff else None,
        referral_rate=totals.verdicts["refer"] / volume if bundle.decides else None,
        low_side_override_rate=share_of_logged(fates, LOW_SIDE),
        high_side_override_rate=share_of_logged(fates, HIGH_SIDE),
        psi=psi,
        status=_status(max(psi or 0.0, *indices.values()) if indices else psi, volume),
        inputs=inputs,
        score_status=_status(psi, volume),
    )


def _status(psi: float | None, volume: int) -> Status:
    if psi is None:
        return "no_reference"
    if volume < _LEAST_VOLUME:
        return "too_few"
    return STABILITY.colour(psi)
