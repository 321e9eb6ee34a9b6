"""Gathers the adverse-action notice for a logged decision, from its version and its reviews."""

import math
from collections.abc import Iterator, Sequence

from oddsmith.bundle.model import Bundle
from oddsmith.documents.adverse_action import (
    AdverseActionNotice,
    Lender,
    ScoreDisclosure,
    StatedReason,
    Statement,
)
from oddsmith.errors import ConflictError, ForbiddenError, Notice, listed, quoted
from oddsmith.registry.access.people import is_same_actor
from oddsmith.registry.aliases import released_versions
from oddsmith.registry.database import Transaction
from oddsmith.registry.log.rows import LoggedDecision
from oddsmith.registry.versions import Version, get_bundle, get_version
from oddsmith.review.reason_texts import find_missing_texts
from oddsmith.scoring.disclosure import find_score_range, rank_adverse_factors
from oddsmith.scoring.rules import final_verdict
from oddsmith.scoring.scorer import Scorer
from oddsmith.settings import Settings
from oddsmith.workflows.governance.notice_duties import is_under_us_law, warn_of_short_retention
from oddsmith.workflows.governance.replay import compare_with_log
from oddsmith.workflows.governance.underwriting import look_up_decision, require_application
from oddsmith.workflows.live.access import Caller
from oddsmith.workflows.live.loaded_models import PRODUCTION
from oddsmith.workflows.service import Service
from oddsmith.workflows.views.stated_reasons import (
    Grounds,
    Phrasebook,
    state_key_factors,
    state_principal_reasons,
)


def gather_notice(service: Service, decision_id: str, caller: Caller) -> AdverseActionNotice:
    decision, settings = look_up_decision(service, decision_id, caller), service.settings
    if not (caller.may("look_up") or is_same_actor(caller.name, decision.actor)):
        detail = "A scorer gets only the notices of its own decisions. Use the key that asked."
        raise ForbiddenError("forbidden", detail, "id")
    require_application(decision)
    _require_decline(decision)
    scorer = _load_scorer(service, decision)
    with service.database.read() as transaction:
        version = get_version(transaction, decision.model, decision.version)
        lacks_texts = any(find_missing_texts(scorer.bundle))
        successors = _get_successors(transaction, version) if lacks_texts else []
    phrasebook = Phrasebook(scorer.bundle, successors, settings.notice_wording)
    grounds = _recall_grounds(scorer, decision)

    reasons = state_principal_reasons(grounds, phrasebook)
    score = _disclose_score(scorer, decision, state_key_factors(grounds, phrasebook), settings)
    is_us = is_under_us_law(version) or settings.notice_federal_agency is not None
    gaps = [*_find_gaps(decision, reasons, score), *_find_unset_settings(settings, is_us)]
    doubts = [*_find_doubts(version, scorer, score), *warn_of_short_retention(settings, version)]
    agency, bureau = settings.notice_federal_agency, settings.notice_credit_bureau
    equal_credit = Statement(text=settings.notice_wording.equal_credit_rights, contact=agency)
    credit_report = Statement(text=settings.notice_wording.credit_report_rights, contact=bureau)
    return AdverseActionNotice(
        decision_id=decision.decision_id,
        id=decision.id,
        model=decision.model,
        version=decision.version,
        action="decline",
        decided_at=decision.reviews[-1].reviewed_at if decision.reviews else decision.decided_at,
        lender=Lender(name=settings.lender_name, address=settings.lender_address),
        reasons=tuple(reasons),
        score=score,
        credit_report=credit_report if bureau else None,
        equal_credit=equal_credit if is_us else None,
        complete=not gaps,
        warnings=(*gaps, *doubts),
    )


def _require_decline(decision: LoggedDecision) -> None:
    if decision.final_decision == "approve":
        how = "on review" if decision.reviews else "as scored"
        detail = f"This application was approved {how}, so there is no adverse action to tell of."
        raise ConflictError("not_adverse", detail, "id")
    if decision.final_decision != "decline":
        cause = "is referred" if decision.final_decision else "was scored without a cut-off"
        detail = f"This application {cause}, and nobody has decided it. It needs a review."
        raise ConflictError("undecided", detail, "id")


def _load_scorer(service: Service, decision: LoggedDecision) -> Scorer:
    """The version that decided, if it still does as the log says."""
    loaded = service.models.get(decision.model, str(decision.version))
    # Two reasons that tie may have swapped places in a scored file.
    if differences := sorted({*compare_with_log(loaded, decision).differences} - {"reasons"}):
        detail = (
            f"Scored again, this decision differs from the log in {listed(differences)}, so its "
            "reasons cannot be trusted. Replay it, and compare the database with a backup."
        )
        raise ConflictError("replay_differs", detail, "id")
    return loaded.scorer


def _get_successors(transaction: Transaction, version: Version) -> list[Bundle]:
    """The later versions that went live: the earliest first, so that a notice keeps its words."""
    return [
        get_bundle(transaction, model, number)
        for model, number in sorted(released_versions(transaction, PRODUCTION))
        if model == version.model and number > version.version
    ]


def _recall_grounds(scorer: Scorer, decision: LoggedDecision) -> Grounds:
    """Scores the logged inputs again, since the logged reasons stop at the version's limit."""
    values = scorer.read(decision.features, [])
    _, pd, points = scorer.results.one(scorer.total(values, scorer.contributions(values)))
    stops = scorer.rules.one(values, pd, points) if scorer.rules else []
    _, score_decision = scorer.results.classify(pd, points)
    return Grounds(
        decision=final_verdict(score_decision, stops),
        score_decision=score_decision,
        stops=stops,
        factors=rank_adverse_factors(scorer, decision.features),
        missing=[name for name, slot in scorer.slots.items() if math.isnan(values[slot])],
        reviewers_reasons=decision.reviews[-1].reasons if decision.reviews else (),
    )


def _disclose_score(
    scorer: Scorer, decision: LoggedDecision, factors: Sequence[StatedReason], settings: Settings
) -> ScoreDisclosure:
    points = decision.result["points"]
    assert isinstance(points, int | float)
    ends = find_score_range(scorer, points)
    return ScoreDisclosure(
        value=points,
        range=(ends.low, ends.high) if ends else None,
        range_basis=ends.basis if ends else None,
        higher_is_better=scorer.bundle.scale.factor > 0,
        date=decision.decided_at.date(),
        provider=settings.lender_name,
        key_factors=tuple(factors),
    )


def _find_gaps(
    decision: LoggedDecision, reasons: Sequence[StatedReason], score: ScoreDisclosure
) -> Iterator[Notice]:
    """What makes the notice a draft."""
    if decision.purpose != "live":
        message = f"This decision's purpose is {decision.purpose}, and not live."
        yield Notice("not_live", None, message)
    if not reasons:
        message = (
            "No input explains this decline, and a low score is no reason by itself. Have an "
            "underwriter review it, and give the reasons."
        )
        yield Notice("no_reasons", None, message)
    unworded = (reason for reason in (*reasons, *score.key_factors) if reason.text is None)
    for feature, rule in dict.fromkeys((reason.feature, reason.rule) for reason in unworded):
        subject = f"The rule {quoted(rule)}" if rule else quoted(feature)
        message = (
            f"{subject} has no reason text. Give it one in a revision, and promote that: this "
            "notice then uses it."
        )
        yield Notice("missing_reason_text", feature or "rules", message)


def _find_unset_settings(settings: Settings, is_us: bool) -> Iterator[Notice]:
    needed = ["lender_name", *(["lender_address", "notice_federal_agency"] if is_us else [])]
    for name in needed:
        if getattr(settings, name) is None:
            message = f"A notice needs the setting `{name}`. Set ODDSMITH_{name.upper()}."
            yield Notice("setting_missing", name, message)


def _find_doubts(version: Version, scorer: Scorer, score: ScoreDisclosure) -> Iterator[Notice]:
    """What the sender should know, though the notice can go out."""
    if scorer.bundle.reasons is None:
        message = "This version has no baseline for reasons, so its score has no key factors."
        yield Notice("no_key_factors", None, message)
    if score.range is None:
        message = "This version's points have neither bounds nor a PD, so they have no range."
        yield Notice("no_score_range", None, message)
    named = {factor.feature for factor in score.key_factors}
    for finding in version.warnings:
        concerned = scorer.bundle.with_operands([finding.field or ""])
        if finding.code == "false_reasons" and concerned & named:
            yield Notice(finding.code, finding.field, finding.message)
