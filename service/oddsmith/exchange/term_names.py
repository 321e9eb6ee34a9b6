"""Reads a regression's terms from the names that R, statsmodels and SAS give them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby, takewhile

from oddsmith.errors import quoted
from oddsmith.exchange.options import KnownColumns, unfit

_INTERCEPT = re.compile(r"(?i)\(?(intercept|const(ant)?|_cons)\)?|intercept_")
_QUOTED = re.compile(r"""Q\((["'])(.*)\1\)|`()(.*)`""")
_POWER = re.compile(
    r"(?:I\()?(?P<base>.+?) ?(?:\^|\*\*) ?(?P<power>[2-9])\)?"
    r"|(?:np\.)?power\((?P<of>.+), ?(?P<to>[2-9])\)"
)
_LOG = re.compile(r"(?:np\.|numpy\.)?(?:log|ln)\(([^,]+)\)")
_PATSY = re.compile(
    r"(?:C\((?P<wrapped>Q\(.*?\)|[^,]+?)(?:, ?Treatment.*)?\)|(?P<bare>[^()]+?|Q\(.*\)))"
    r"\[(?:T\.)?(?P<level>.*)\]"
)
_FACTOR = re.compile(r"(?:as\.)?factor\((.+?)\)(.+)")
_CALL = re.compile(r"[A-Za-z_][\w.]*\(.*\).*")
_LEVELS_ALONE = re.compile(r"(.*[a-z0-9])(TRUE|Yes)")


@dataclass(frozen=True)
class Part:
    """One factor of a term: a number, perhaps its logarithm, to a power; or a category's dummy."""

    feature: str
    category: str | None = None
    is_log: bool = False
    power: int = 1


def is_intercept(name: str) -> bool:
    return _INTERCEPT.fullmatch(name) is not None


def parse_term(name: str, known: KnownColumns) -> tuple[Part, ...]:
    if name in known:
        return (Part(name),)
    return tuple(_part(piece, known) for piece in _factors(name, known))


def _factors(name: str, known: KnownColumns) -> list[str]:
    """Splits at `:` and `*`, outside brackets. A category's own name may hold either."""
    if (dummy := _dummy(name, known)) and dummy.category in (known.get(dummy.feature) or ()):
        return [name]
    pieces, depth, start = [], 0, 0
    for match in re.finditer(r"`[^`]*`|[(\[]|[)\]]|(?<=\S):(?=\S)|(?<!\*)\*(?!\*)", name):
        depth += (match[0] in "([") - (match[0] in ")]")
        if match[0] in ":*" and not depth:
            pieces.append(name[start : match.start()].strip())
            start = match.end()
    return [*pieces, name[start:].strip()]


def _unquoted(name: str) -> str:
    return (found[2] or found[4]) if (found := _QUOTED.fullmatch(name)) else name


def _part(name: str, known: KnownColumns) -> Part:
    if name in known or _QUOTED.fullmatch(name):
        return Part(_unquoted(name))
    if dummy := _dummy(name, known):
        return dummy
    if found := _POWER.fullmatch(name):
        base = found["base"] or found["of"]
        base += ")" * (base.count("(") - base.count(")"))
        if (part := _part(base, known)).category is None and part.power == 1:
            return replace(part, power=int(found["power"] or found["to"]))
    elif found := _LOG.fullmatch(name):
        inner = _unquoted(found[1])
        if inner in known or inner != found[1] or not re.search(r"[-+*/^()]", inner):
            return Part(inner, is_log=True)
    elif name and not _CALL.fullmatch(name):
        return Part(name)
    detail = (
        f"The term {quoted(name)} is not understood. Only inputs, their logarithms and powers, "
        "dummies and products are. Upload the model as PMML, or as JSON with its transforms."
    )
    raise unfit(detail)


def _dummy(name: str, known: KnownColumns) -> Part | None:
    if found := _PATSY.fullmatch(name):
        return Part(_unquoted(found["wrapped"] or found["bare"]), found["level"])
    if found := _FACTOR.fullmatch(name):
        return Part(_unquoted(found[1]), found[2])
    for feature in sorted(
        (each for each in known if known[each] is not None), key=len, reverse=True
    ):
        for prefix in (feature, f"`{feature}`"):
            if name.startswith(prefix) and (rest := name[len(prefix) :]):
                if re.fullmatch(r"\.[LQC]|\^\d+", rest):
                    raise unfit(
                        f"{quoted(name)} is a contrast of an ordered factor. Fit it unordered."
                    )
                is_whole = rest in (known[feature] or ())
                return Part(feature, rest if is_whole else rest[rest[0] in "_= " :].strip())
    if found := re.fullmatch(r"([^=<>()]+?) ?= ?(.+)", name):
        return Part(found[1], found[2])
    return None


def guessed_factors(names: Sequence[str]) -> list[str]:
    """R joins a factor's name and level with nothing between. Its levels are neighbours, sorted."""
    plain = [name for name in names if not (":" in name or "`" in name or _CALL.fullmatch(name))]
    guesses = []
    for _, group in groupby(plain, key=lambda name: name[:3]):
        members = list(group)
        prefix = "".join(
            same[0] for same in takewhile(lambda c: len(set(c)) == 1, zip(*members, strict=False))
        )
        # In JOBOffice and JOBOther, the level begins at the last capital that is followed by none.
        if capital := re.fullmatch(r"(.{3,}?)[A-Z][a-z]*", prefix):
            is_inside_word = all(name[len(prefix) :][:1].islower() for name in members)
            prefix = capital[1] if is_inside_word else prefix
        levels = [name[len(prefix) :].casefold() for name in members]
        if not members[1:]:
            guesses += [found[1]] if (found := _LEVELS_ALONE.fullmatch(prefix)) else []
        elif (
            prefix[-1] not in "_./"
            and all(levels)
            and levels == sorted(levels)
            and not any(map(str.isdigit, levels))
        ):
            guesses.append(prefix)
    return guesses
