"""Turns a library's nodes into a bundle's trees, and refuses nodes that form no tree."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from pydantic import ValidationError

from oddsmith.bundle.trees import DEEPEST, MOST_LEAVES, Split, Tree, TreesTerm
from oddsmith.errors import InvalidError, Notice
from oddsmith.exchange.options import unfit


class Fork(NamedTuple):
    """A split, with its children as the library numbers them."""

    split: Split
    left: int
    right: int

    def mirrored(self, split: Split) -> "Fork":
        """With its children exchanged, for a split that sends left what this one sends right."""
        return Fork(split, self.right, self.left)


class Leaf(NamedTuple):
    value: float
    weight: float
    """How many training loans reached it, or a figure that grows with that."""


Nodes = Callable[[int], Fork | Leaf]


class WeightedTree(NamedTuple):
    tree: Tree
    weights: Sequence[float]
    """Of its leaves."""


@dataclass(frozen=True)
class Column:
    """One of the columns that a library fitted on."""

    name: str
    categories: tuple[str, ...] | None = None
    had_missing: bool = True


@dataclass(frozen=True)
class Ensemble:
    """A library's model. The features of its trees are positions in `columns`."""

    library: str
    columns: Sequence[Column]
    trees: Sequence[WeightedTree]
    intercept: float = 0.0
    has_names: bool = True
    notices: list[Notice] = field(default_factory=list)


def grow_tree(nodes: Nodes, root: int) -> WeightedTree:
    splits: list[Split] = []
    children: list[tuple[int, int]] = []
    leaves: list[Leaf] = []
    visited: set[int] = set()

    def visit(number: int, depth: int) -> int:
        if number in visited:
            raise ValueError(f"its node {number} is reached twice")
        visited.add(number)
        if isinstance(node := nodes(number), Leaf):
            leaves.append(node)
            return -len(leaves)
        if depth >= DEEPEST:
            raise unfit(f"A tree is more than {DEEPEST} splits deep. Fit it with a `max_depth`.")
        splits.append(node.split)
        children.append((0, 0))
        position = len(splits) - 1
        children[position] = visit(node.left, depth + 1), visit(node.right, depth + 1)
        return position

    visit(root, 0)
    categories = [split.categories for split in splits]
    tree = Tree.model_validate(
        {
            "features": [split.feature for split in splits],
            "thresholds": [split.threshold for split in splits],
            "blanks_left": [split.blanks_left for split in splits],
            "left": [left for left, _ in children],
            "right": [right for _, right in children],
            "leaves": [leaf.value for leaf in leaves],
            "categories": categories if any(categories) else (),
            "zero_is_missing": [at for at, split in enumerate(splits) if split.zero_is_missing],
        }
    )
    return WeightedTree(tree, [leaf.weight for leaf in leaves])


def gather_trees(names: Sequence[str], trees: Sequence[Tree]) -> TreesTerm:
    """The term of these trees, whose features are positions in `names`. Unused names fall away."""
    used = sorted({feature for tree in trees for feature in tree.features})
    positions = {feature: position for position, feature in enumerate(used)}
    if len(used) < len(names):
        trees = [tree.replaced(features=[positions[at] for at in tree.features]) for tree in trees]
    return TreesTerm(features=tuple(names[feature] for feature in used), trees=tuple(trees))


def check_leaf_count(leaves: int) -> None:
    if leaves > MOST_LEAVES:
        raise unfit(f"The model has more than {MOST_LEAVES:,} leaves. Fit fewer or smaller trees.")


def unsupported(library: str, what: str, remedy: str) -> InvalidError:
    """The error for a sound model whose PDs cannot be reproduced exactly."""
    detail = f"This {library} model {what}, so its PDs cannot be reproduced. {remedy}"
    return InvalidError("unsupported_model", detail, "file")


@contextmanager
def refusing_damage(library: str, place: str) -> Iterator[None]:
    """Turns what goes wrong in reading a part of the file into a refusal."""
    try:
        yield
    except (ValueError, KeyError, IndexError, TypeError, AttributeError, ArithmeticError) as error:
        cause = f"{error.args[0]!r} is lacking" if isinstance(error, KeyError) else str(error)
        if isinstance(error, ValidationError):
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
        elif isinstance(error, IndexError):
            cause = "a child, input or entry is out of range"
        detail = f"In the {library} model, {place} is damaged: {cause[:120]}. Save it again."
        raise unfit(detail) from None


def within(position: int, count: int) -> int:
    """A position that the file gives. Python would take a negative one from the end."""
    if not 0 <= position < count:
        raise IndexError(position)
    return position
