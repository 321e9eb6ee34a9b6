"""A sum of decision trees, in one form whatever library fitted them."""

from collections.abc import Iterator
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from oddsmith.bundle.base import Frozen

MOST_LEAVES, DEEPEST, MOST_INPUTS_ON_A_PATH = 200_000, 200, 62
MOST_BASELINE_APPLICANTS, MOST_CATEGORIES = 100, 50_000
ZERO_WIDTH = 1.0000000180025095e-35
"""LightGBM takes a number for zero if it is no further from it than this."""

_Leaf = Annotated[float, Field(ge=-1e30, le=1e30)]
_Index = Annotated[int, Field(ge=0)]


class Split(NamedTuple):
    """One question of a tree. `Tree` says what the fields mean."""

    feature: int
    threshold: float | None
    blanks_left: int
    categories: tuple[int, ...] = ()
    zero_is_missing: bool = False


class Tree(Frozen):
    """Each of the first five lists has one entry a split.

    Splits and leaves are each numbered as a walk meets them that always turns left first.
    """

    features: tuple[_Index, ...]
    """Positions in the term's `features`."""
    thresholds: tuple[float | None, ...]
    """A number goes left if it is at most this. Null sends every number left."""
    blanks_left: tuple[Annotated[int, Field(ge=0, lt=2**52)], ...]
    """Bit 0 is set if a missing value goes left, and bit k if the input's kth special one does."""
    left: tuple[int, ...]
    """The next split; or, if negative, the leaf -1 - this."""
    right: tuple[int, ...]
    leaves: tuple[_Leaf, ...]
    categories: tuple[tuple[_Index, ...], ...] = Field((), exclude_if=lambda lists: not lists)
    """If any split is of categories, for each split those that go left, by their position in the
    input's. All others go right, and so does an unseen one."""
    zero_is_missing: tuple[_Index, ...] = Field((), exclude_if=lambda splits: not splits)
    """The splits at which zero goes the way of a missing value."""

    @model_validator(mode="after")
    def _is_one_tree(self) -> Self:
        count = len(self.features)
        lists = (self.thresholds, self.blanks_left, self.left, self.right)
        has_all_entries = {*map(len, lists), len(self.categories) or count} == {count}
        if not has_all_entries or len(self.leaves) != count + 1:
            raise ValueError("every split needs all its entries, and there is one leaf more")
        if sum(1 for _ in self.walk()) != len(self.leaves):
            raise ValueError("every leaf must be reached")
        return self

    def walk(self) -> Iterator[tuple[int, ...]]:
        """For each leaf in order, the distinct inputs that are asked about on the way to it."""
        waiting: list[tuple[int, int, tuple[int, ...]]] = [(0 if self.features else -1, 0, ())]
        splits = leaves = 0
        while waiting:
            node, depth, asked = waiting.pop()
            if node == ~leaves:
                leaves += 1
                yield asked
                continue
            if node != splits or splits == len(self.features):
                raise ValueError("its nodes must be numbered in the order of a walk")
            if self.features[node] not in asked:
                asked = (*asked, self.features[node])
            if depth >= DEEPEST or len(asked) > MOST_INPUTS_ON_A_PATH:
                raise ValueError(
                    f"a path may have {DEEPEST} splits, on {MOST_INPUTS_ON_A_PATH} inputs"
                )
            splits += 1
            waiting += [(self.right[node], depth + 1, asked), (self.left[node], depth + 1, asked)]

    @property
    def splits(self) -> list[Split]:
        categories, by_zero = self.categories or [()] * len(self.features), {*self.zero_is_missing}
        entries = zip(self.features, self.thresholds, self.blanks_left, categories, strict=True)
        return [Split(*entry, position in by_zero) for position, entry in enumerate(entries)]

    @property
    def spans(self) -> list[tuple[int, int, int]]:
        """For each split, its first leaf, the first on its right, and the one after its last."""
        spans = [(0, 0, 0)] * len(self.features)
        for position in reversed(range(len(spans))):
            left, right = self.left[position], self.right[position]
            start = ~left if left < 0 else spans[left][0]
            middle, end = (~right, ~right + 1) if right < 0 else spans[right][::2]
            spans[position] = start, middle, end
        return spans


class TreesTerm(Frozen):
    """The sum of the leaves that an applicant reaches, one in each tree."""

    kind: Literal["trees"] = "trees"
    features: tuple[str, ...] = Field(min_length=1)
    trees: tuple[Tree, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        asked = {feature for tree in self.trees for feature in tree.features}
        if asked != set(range(len(set(self.features)))) or len(asked) < len(self.features):
            raise ValueError("the splits must use all of its features, and no others")
        if self.leaf_count > MOST_LEAVES:
            raise ValueError(f"it may have {MOST_LEAVES:,} leaves")
        return self

    @property
    def leaf_count(self) -> int:
        return sum(len(tree.leaves) for tree in self.trees)
