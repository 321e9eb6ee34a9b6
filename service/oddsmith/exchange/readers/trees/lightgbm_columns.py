"""Finds which of a LightGBM model's columns hold categories, and what those are called.

The trees know a category only by a code. If the model was fitted on a pandas frame, the file's last
line lists the labels of each column of categories, but does not say which columns those were.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice

import orjson

from oddsmith.bundle.base import number_text
from oddsmith.bundle.trees import MOST_CATEGORIES
from oddsmith.exchange.options import unfit
from oddsmith.exchange.readers.trees.growing import Column, unsupported, within

_Fields = Mapping[str, str]
_MOST_TRIES = 50_000_000


def read_columns(
    heading: _Fields, trees: Sequence[_Fields], tail: str
) -> tuple[list[Column], list[dict[int, int]]]:
    """The columns, and for each the position among its categories of each code."""
    names, ranges = heading["feature_names"].split(" "), heading["feature_infos"].split(" ")
    if not len(names) == len(ranges) == int(heading["max_feature_idx"]) + 1:
        raise ValueError("its inputs' names and ranges differ in number")
    seen = _find_codes(ranges, trees)
    listed = re.search(r"^pandas_categorical:(.*)$", tail, re.MULTILINE)
    labels = [
        list(map(_as_label, of_column)) for of_column in (listed and orjson.loads(listed[1])) or ()
    ]
    declared = re.search(r"^\[categorical_feature: ([\d,]+)\]$", tail, re.MULTILINE)
    for position in map(int, declared[1].split(",") if declared else ()):
        seen.setdefault(within(position, len(names)), set())
    by_column = dict(zip(_match_labels(labels, ranges, seen), labels, strict=True))
    columns, codes = [], []
    for position, name in enumerate(names):
        known = range(len(by_column[position])) if position in by_column else seen.get(position)
        codes.append({code: at for at, code in enumerate(sorted(known or ()))})
        categories = by_column.get(position) or map(str, codes[-1])
        columns.append(Column(name, None if known is None else tuple(categories)))
    return columns, codes


def read_set(boundaries: Sequence[int], words: Sequence[int], threshold: float) -> Iterator[int]:
    """The codes that a split sends left. Its threshold says which run of words has their bits."""
    run = within(int(threshold), len(boundaries) - 1)
    start, end = (within(boundaries[at], len(words) + 1) for at in (run, run + 1))
    if end - start > MOST_CATEGORIES:
        raise unfit("A category has a code of over a million. Number the categories from 0.")
    for place, word in enumerate(words[start:end]):
        bits = range(within(word, 2**32).bit_length())
        yield from (32 * place + bit for bit in bits if word >> bit & 1)


def _as_label(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return number_text(value) if isinstance(value, float) else str(value)


def _find_codes(ranges: Sequence[str], trees: Sequence[_Fields]) -> dict[int, set[int]]:
    """For each column that was fitted as categories, the codes that the file mentions."""
    seen: dict[int, set[int]] = defaultdict(set)
    for position, text in enumerate(ranges):
        if text != "none" and not text.startswith("["):
            seen[position] = {code for code in map(int, text.split(":")) if code >= 0}
    for fields in (fields for fields in trees if "cat_boundaries" in fields):
        boundaries, words, features, kinds = (
            list(map(int, fields[key].split()))
            for key in ("cat_boundaries", "cat_threshold", "split_feature", "decision_type")
        )
        splits = zip(features, kinds, map(float, fields["threshold"].split()), strict=True)
        runs = [(feature, threshold) for feature, kind, threshold in splits if kind & 1]
        if len({int(run) for _, run in runs}) < len(runs) or boundaries != sorted(boundaries):
            raise ValueError("two splits share their categories")
        for feature, run in runs:
            seen[feature].update(islice(read_set(boundaries, words, run), MOST_CATEGORIES + 1))
    if sum(map(len, seen.values())) > MOST_CATEGORIES:
        raise unfit(f"The model has more than {MOST_CATEGORIES:,} categories. Group them.")
    return dict(seen)


def _match_labels(
    labels: Sequence[Sequence[str]], ranges: Sequence[str], seen: Mapping[int, set[int]]
) -> list[int]:
    """The column of each list of labels. They are in order, and the match must be the only one."""

    def fits(position: int, count: int) -> bool:
        if position in seen:
            return max(seen[position], default=0) < count
        # An ordered category is fitted as the number of its code.
        ends = re.fullmatch(r"\[(\d+):(\d+)\]", ranges[position])
        return int(ends[2]) < count if ends else ranges[position] == "none"

    # With more lists than columns of categories, the rest are ordered ones. With fewer, some
    # columns were fitted as whole numbers.
    has_ordered = len(labels) > len(seen)
    candidates = range(len(ranges)) if has_ordered else sorted(seen)
    if len(labels) == len(seen) and all(map(fits, candidates, map(len, labels))):
        return list(candidates)
    # By the number of lists that are matched so far, up to two ways to match them.
    ways: dict[int, list[tuple[int, ...]]] = {0: [()]}
    for position in candidates if len(candidates) * len(labels) ** 2 <= _MOST_TRIES else ():
        before, ways = ways, {} if has_ordered and position in seen else dict(ways)
        for count, matches in before.items():
            if count < len(labels) and fits(position, len(labels[count])):
                longer = [(*match, position) for match in matches]
                ways[count + 1] = [*ways.get(count + 1, ()), *longer][:2]
    if len(matches := ways.get(len(labels), [])) == 1:
        return list(matches[0])
    what = "does not show which of its columns pandas' categories belong to"
    remedy = "Fit it with all its categories as unordered ones of pandas, or all as whole numbers."
    raise unsupported("LightGBM", what, remedy)
