"""A table of points, or of weights of evidence, by input and bin."""

import math
import re
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import pairwise

from oddsmith.bundle.base import number_text
from oddsmith.bundle.bins import group_bins, range_bins, weighed
from oddsmith.bundle.categories import category_key
from oddsmith.bundle.model import LinkName
from oddsmith.bundle.terms import BinnedTerm
from oddsmith.bundle.variables import Input
from oddsmith.errors import Notice, listed, quoted
from oddsmith.exchange.assembly import new_bundle, with_baseline
from oddsmith.exchange.bin_labels import Range, is_missing, is_other, parse_categories, parse_range
from oddsmith.exchange.grids import Grid, Row
from oddsmith.exchange.options import Imported, KnownColumns, UploadOptions, unfit
from oddsmith.exchange.term_names import is_intercept

_BASE = re.compile(r"(?i)(base|basic|initial|starting)([ _]?(points?|score))?|offset")
_TOTAL = re.compile(r"(?i)totals?")


@dataclass(frozen=True)
class _Entry:
    row: Row
    label: str
    weight: float


@dataclass
class _Reading:
    options: UploadOptions
    known: KnownColumns
    splits_commas: bool
    notices: list[Notice] = field(default_factory=list)


def read_points_table(grid: Grid, options: UploadOptions, known: KnownColumns) -> Imported:
    is_logit = "points" not in grid.roles and "estimate" in grid.roles
    options.allow(
        "a points table", "categorical", "special_values", *("link", "predicts") * is_logit
    )
    by_input: dict[str, list[_Entry]] = {}
    bases, name, coefficient = [], "", None
    for row in grid.rows:
        if row["input"] not in ("", name):
            name, coefficient = row["input"], None
        if is_logit and row["estimate"]:
            coefficient = row.figure("estimate")
        is_base = (is_intercept(name) or _BASE.fullmatch(name)) and (
            not row["bin"] or is_missing(row["bin"]) or row["bin"] == "-"
        )
        role = "points" if "points" in grid.roles else "estimate" if is_base and is_logit else "woe"
        if _TOTAL.fullmatch(row["bin"] or name) or not (row["bin"] or row[role]):
            continue
        value = row.figure(role)
        if (
            value is None
            or (is_logit and coefficient is None)
            or not name
            or not (row["bin"] or is_base)
        ):
            raise row.fault("A bin needs its input, its label and its figures. Fill them in.")
        if is_base:
            bases.append(value if is_logit else -value)
        else:
            weight = value * (coefficient or 0.0) if is_logit else -value
            by_input.setdefault(name, []).extend(
                _Entry(row, label.strip(), weight) for label in row["bin"].split("%,%")
            )
    if not by_input or bases[1:]:
        raise unfit("The table must have bins, and at most one row of base points. Correct it.")
    if unused := set(options.categorical) - set(by_input):
        raise unfit(
            f"The table has no input {listed(sorted(unused))}. Correct `categorical`.",
            "categorical",
        )
    if options.predicts == "good" and options.link in (None, "logit", "probit"):
        bases = [-each for each in bases]
        by_input = {n: [replace(e, weight=-e.weight) for e in own] for n, own in by_input.items()}

    is_by_tool = any("%,%" in row["bin"] or row["input"] == "basepoints" for row in grid.rows)
    reading = _Reading(options, known, splits_commas=not is_by_tool and "bundle" not in grid.roles)
    if "Bin id" in grid.header:
        message = (
            "OptBinning prints edges to two decimals. If the model's have more, set `show_digits` "
            "there."
        )
        reading.notices.append(Notice("rounded_edges", None, message))
    inputs, terms = zip(
        *(_characteristic(n, own, reading) for n, own in by_input.items()), strict=True
    )
    link: LinkName | None = (options.link or "logit") if is_logit and bases else None
    bundle = new_bundle(inputs, sum(bases), terms, link).model_copy(update={"family": "scorecard"})
    return Imported("points_table", with_baseline(bundle, _means(by_input)), reading.notices)


def _means(by_input: dict[str, list[_Entry]]) -> list[float] | None:
    """Each input's mean weight, if the table says how many loans each bin had."""
    means = []
    for entries in by_input.values():
        rows = list({each.row.number: each for each in entries}.values())
        counts = [
            int(each.row["count"].removesuffix(".0"))
            if re.fullmatch(r"[0-9]{1,12}(\.0)?", each.row["count"])
            else -1
            for each in rows
        ]
        if min(counts) < 0 or not sum(counts):
            return None
        means.append(
            sum(n * each.weight for n, each in zip(counts, rows, strict=True)) / sum(counts)
        )
    return means


def _only(entries: list[_Entry], what: str) -> _Entry | None:
    if entries[1:]:
        raise entries[1].row.fault(f"Row {entries[0].row.number} already holds {what}. Keep one.")
    return entries[0] if entries else None


def _characteristic(
    name: str, entries: list[_Entry], reading: _Reading
) -> tuple[Input, BinnedTerm]:
    missing = _only([each for each in entries if is_missing(each.label)], "the missing values")
    special = _only(
        [each for each in entries if each.label.lower() == "special"], "the special values"
    )
    rest = [each for each in entries if each not in (missing, special)]
    ranges = [parse_range(each.label, each.row.notation) for each in rest]
    is_category = name in reading.options.categorical or reading.known.get(name) is not None
    has_span = any(each and each.low < each.high for each in ranges)
    spec = Input(name=name, missing="expected" if missing else "refused")
    if is_category or not has_span:
        spec, term = _groups(spec, rest, special, reading)
    else:
        if None in ranges:
            unread = rest[ranges.index(None)]
            detail = (
                f"{quoted(unread.label)} is no range, and other bins of {quoted(name)} are. Write "
                f"it like (25, 35], or list the input in `categorical`."
            )
            raise unread.row.fault(detail)
        spec, term = _ranges(
            spec, [(r, e) for r, e in zip(ranges, rest, strict=True) if r], special, reading
        )
    bins = (*term.bins[:-1], *weighed(term.bins[-1:], [missing.weight if missing else 0.0]))
    return spec, term.model_copy(update={"bins": bins})


def _special_weights(name: str, special: _Entry | None, reading: _Reading) -> dict[float, float]:
    if special is None or (
        special.row["count"] in ("0", "0.0") and not reading.options.special_values
    ):
        return {}
    if not reading.options.special_values:
        if special.row["count"]:
            raise special.row.fault(
                "The table does not say which values are special. Give `special_values`."
            )
        message = (
            f"The `Special` row of {quoted(name)} was left out. To use it, give `special_values`."
        )
        reading.notices.append(Notice("special_left_out", name, message))
    return dict.fromkeys(reading.options.special_values, special.weight)


def _groups(
    spec: Input, entries: list[_Entry], special: _Entry | None, reading: _Reading
) -> tuple[Input, BinnedTerm]:
    # A category of its own may be called Other, beside the row for all others.
    catch_alls = [each for each in entries if is_other(each.label.rpartition(" | ")[2])]
    other = next(
        (each for each in catch_alls if each.label.lower() != "other"),
        catch_alls[-1] if catch_alls else None,
    )
    groups: dict[int, tuple[float, list[str]]] = {}
    holders: dict[str, Row] = {}
    for entry in entries:
        for label in parse_categories(entry.label, reading.splits_commas):
            if (earlier := holders.setdefault(category_key(label), entry.row)) is not entry.row:
                raise entry.row.fault(
                    f"{quoted(label)} is also in row {earlier.number}. Keep it in one bin."
                )
            own = groups.setdefault(entry.row.number, (entry.weight, []))[1]
            own += [label] * (label not in own)
    codes = {
        number_text(code): w for code, w in _special_weights(spec.name, special, reading).items()
    }
    found = [
        *groups.values(),
        *((weight, [code]) for code, weight in codes.items() if code not in holders),
    ]
    if not found:
        raise unfit(
            f"{quoted(spec.name)} has no bin but those for missing and special values. Add its "
            f"others."
        )
    categories = tuple(label for _, labels in found for label in labels)
    spec = spec.model_copy(
        update={
            "type": "category",
            "categories": categories,
            "unseen": "other" if other else "refused",
        }
    )
    weights = [*(weight for weight, _ in found), other.weight if other else 0.0, 0.0]
    return spec, BinnedTerm(
        feature=spec.name, bins=weighed(group_bins([g for _, g in found]), weights)
    )


def _ranges(
    spec: Input, found: list[tuple[Range, _Entry]], special: _Entry | None, reading: _Reading
) -> tuple[Input, BinnedTerm]:
    for span, entry in found:
        if not span.edges[0] < span.edges[1] or math.inf in (span.low, -span.high):
            raise entry.row.fault(f"{quoted(entry.label)} holds no value. Correct its ends.")
    codes = _special_weights(spec.name, special, reading)
    ordered = sorted(((r, e) for r, e in found if r.low < r.high), key=lambda each: each[0].edges)
    # A single number continues the ranges, as 0 and 1 do before 2-3. Otherwise it is a code.
    for span, entry in _from_the_ranges_outwards(
        [each for each in found if each[0].low == each[0].high], ordered
    ):
        place = sum(other.edges[1] <= span.edges[0] for other, _ in ordered)
        before, after = ordered[max(place - 1, 0) : place], ordered[place : place + 1]
        is_inside = any(other.edges[0] < span.low for other, _ in after)
        joins = any(_follows(a, span) for a, _ in before) or any(
            _follows(span, b) for b, _ in after
        )
        if joins and not is_inside:
            ordered.insert(place, (span, entry))
        elif span.low in codes or (
            is_inside
            and any(o.is_plain and o.low > -math.inf and o.high < math.inf for o, _ in after)
        ):
            raise entry.row.fault(f"{quoted(entry.label)} is also in another bin. Keep it in one.")
        else:
            codes[span.low] = entry.weight

    stepped = False
    for (below, earlier), (above, entry) in pairwise(ordered):
        if not _follows(below, above):
            relation = "overlaps" if above.edges[0] < below.edges[1] else "leaves a gap after"
            detail = (
                f"{quoted(entry.label)} {relation} {quoted(earlier.label)} in row "
                f"{earlier.row.number}. Write ranges so that each value is in one, like (25, 35] "
                f"and (35, 50]."
            )
            raise entry.row.fault(detail)
        stepped |= below.edges[1] != above.edges[0]
    if stepped:
        message = (
            f"A value of {quoted(spec.name)} between two ranges, as 25.5 is between 25 and 26, "
            f"goes into the upper one."
        )
        reading.notices.append(Notice("between_ranges", spec.name, message))
    low, high = math.nextafter(ordered[0][0].edges[0], math.inf), ordered[-1][0].edges[1]
    limits = (None if ordered[0][0].low == -math.inf else low, None if high == math.inf else high)
    spec = spec.model_copy(update={"special_values": tuple(codes), "limits": limits})
    bins = range_bins(spec, [span.edges[1] for span, _ in ordered[:-1]])
    weights = [*(entry.weight for _, entry in ordered), *codes.values(), 0.0]
    return spec, BinnedTerm(feature=spec.name, bins=weighed(bins, weights))


def _from_the_ranges_outwards(
    singles: list[tuple[Range, _Entry]], ranges: list[tuple[Range, _Entry]]
) -> list[tuple[Range, _Entry]]:
    ends = [end for span, _ in ranges for end in (span.low, span.high)]
    return sorted(singles, key=lambda each: min(abs(each[0].low - end) for end in ends))


def _follows(below: Range, above: Range) -> bool:
    """Whether one range starts where the other ends, or as 26-35 does, at the next last digit."""
    if below.edges[1] == above.edges[0]:
        return True
    if below.high_open or above.low_open or not (below.is_plain and above.is_plain):
        return False
    end, start = Decimal(number_text(below.high)), Decimal(number_text(above.low))
    digits = min(
        int(each.as_tuple().exponent) for each in (end, start, Decimal(0)) if each.is_finite()
    )
    return start - end == Decimal(10) ** digits
