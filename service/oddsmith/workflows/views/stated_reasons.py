"""Chooses the reasons that a declined applicant is told, and puts them in the lender's words."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from oddsmith.bundle.model import Bundle
from oddsmith.bundle.rules.rule import Rule
from oddsmith.documents.adverse_action import StatedReason
from oddsmith.notice_wording import NoticeWording
from oddsmith.registry.log.reviews import CodedReason
from oddsmith.scoring.reasons import Reason
from oddsmith.scoring.rules import Stop, reason_code

# More than four reasons rarely help (Regulation B, comment 9(b)(2)-1), and the FCRA allows four
# key factors (15 U.S.C. 1681g(f)).
MOST_REASONS = 4


@dataclass(frozen=True)
class Phrasebook:
    """The lender's texts. Where the version that decided has none, a later one may."""

    bundle: Bundle
    successors: Sequence[Bundle]
    wording: NoticeWording

    @property
    def _bundles(self) -> tuple[Bundle, ...]:
        return (self.bundle, *self.successors)

    def word_factor(self, feature: str, code: str) -> StatedReason:
        text = _first(bundle.reason_texts.get(feature) for bundle in self._bundles)
        if text is None and any(feature in bundle.inquiry_names for bundle in self._bundles):
            text = self.wording.inquiries
        return StatedReason(stage="score", code=code, text=text, feature=feature)

    def word_stop(self, stop: Stop) -> StatedReason:
        # The rule's own text might be untrue of an applicant who only left a value out.
        text = self.wording.missing_information if stop.is_open else self._text_of(stop.rule)
        return StatedReason(stage="rule", code=reason_code(stop.rule), text=text, rule=stop.rule.id)

    def word_review(self, given: str | CodedReason) -> StatedReason:
        """An underwriter's own words, or the version's if they gave a code or an input's name."""
        if isinstance(given, CodedReason):
            return StatedReason(stage="review", code=given.code, text=given.text)
        bundle = self.bundle
        own = bundle.reasons.texts if bundle.reasons else {}
        for name in (variable.name for variable in bundle.reason_subjects):
            code = (own[name].code if name in own else None) or name
            if given in (name, code):
                return self.word_factor(name, code).replaced(stage="review")
        for rule in bundle.rules:
            if given == (code := reason_code(rule)):
                text = self._text_of(rule)
                return StatedReason(stage="review", code=code, text=text, rule=rule.id)
        return StatedReason(stage="review", code=None, text=given)

    def _text_of(self, rule: Rule) -> str | None:
        return _first(
            other.reason.text
            for bundle in self._bundles
            for other in bundle.rules
            if (other.id, other.condition) == (rule.id, rule.condition)
        )


def _first(texts: Iterable[str | None]) -> str | None:
    return next((text for text in texts if text and text.strip()), None)


@dataclass(frozen=True)
class Grounds:
    """All that spoke against an application, at each stage."""

    decision: str | None
    """The logged one."""
    score_decision: str | None
    stops: Sequence[Stop]
    factors: Sequence[Reason]
    """The inputs that lost points, the worst first."""
    missing: Collection[str]
    """The inputs without a value."""
    reviewers_reasons: Sequence[str | CodedReason]

    @property
    def has_failed_score(self) -> bool:
        """Whether the score itself led to the logged decline or referral."""
        return self.decision in ("decline", "refer") and self.score_decision == self.decision


def state_principal_reasons(grounds: Grounds, phrasebook: Phrasebook) -> list[StatedReason]:
    """The reasons of whatever declined or referred, and then the reviewer's (comment 9(b)(2)-7).

    No rule and no reason of the reviewer's is left out. The score's fill the list up to four.
    """
    stops = [stop for stop in grounds.stops if stop.action == grounds.decision]
    of_rules = _distinct(map(phrasebook.word_stop, stops))
    of_review = _distinct(map(phrasebook.word_review, grounds.reviewers_reasons))
    room = max(MOST_REASONS - len(of_rules) - len(of_review), 1) if grounds.has_failed_score else 0
    of_score = _distinct(_word_factors(grounds, phrasebook))[:room]
    return _distinct([*of_rules, *of_score, *of_review])


def state_key_factors(grounds: Grounds, phrasebook: Phrasebook) -> list[StatedReason]:
    """The four worst. The number of inquiries comes on top, if it lost points and is not there."""
    factors = _word_factors(grounds, phrasebook)
    inquiries = [factor for factor in factors if factor.feature in phrasebook.bundle.inquiry_names]
    return _distinct([*_distinct(factors)[:MOST_REASONS], *inquiries[:1]])


def _word_factors(grounds: Grounds, phrasebook: Phrasebook) -> list[StatedReason]:
    worded = (phrasebook.word_factor(each["feature"], each["code"]) for each in grounds.factors)
    return [factor.replaced(is_missing=factor.feature in grounds.missing) for factor in worded]


def _distinct(reasons: Iterable[StatedReason]) -> list[StatedReason]:
    """Without repeats of a text, which several inputs or rules may share."""
    first_by_text: dict[object, StatedReason] = {}
    for reason in reasons:
        first_by_text.setdefault(reason.text or (reason.feature, reason.rule), reason)
    return list(first_by_text.values())
