"""Data in parts, known only through functions that are run on each part.

Everything that reads all the loans goes through here, so the same code fits a model in memory,
from disk, or on a cluster. A function may be sent to another machine with all that it refers to:
it must not refer to `Parts`, and it should give back sums and counts, not rows.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from dataclasses import dataclass
from functools import reduce
from typing import Any, Generic, NoReturn, TypeVar

T_co = TypeVar("T_co", covariant=True)
U = TypeVar("U")
S = TypeVar("S", bound=Sized)


class Runner:
    """Where parts are worked on and kept. This one does both in this process's memory."""

    def run(self, work: Callable[..., U], sources: Sequence[Sequence[Any]]) -> Iterator[U]:
        """Runs `work` on the first item of each source, then on the second, and so on."""
        return map(work, *sources)

    def keep(self, work: Callable[..., Any], sources: Sequence[Sequence[Any]]) -> Sequence[Any]:
        """Runs `work` as `run` does, and keeps the results as a new source."""
        return list(self.run(work, sources))


IN_MEMORY = Runner()


@dataclass(frozen=True)
class Parts(Generic[T_co]):
    """One value for each part of a data set, made when it is needed.

    `map`, `zip` and `together` do no work: each pass makes their values anew, unless `kept`.
    """

    runner: Runner
    sources: tuple[Sequence[Any], ...]
    make: Callable[..., T_co]

    @staticmethod
    def of(items: Iterable[U], runner: Runner = IN_MEMORY) -> "Parts[U]":
        return Parts(runner, (list(items),), _itself)

    def __len__(self) -> int:
        return len(self.sources[0])

    def __reduce__(self) -> NoReturn:
        raise TypeError("a function of one part must not refer to all the parts")

    def map(self, function: Callable[[T_co], U]) -> "Parts[U]":
        make = self.make
        return Parts(self.runner, self.sources, lambda *items: function(make(*items)))

    def zip(self, other: "Parts[Any]", function: Callable[[T_co, Any], U]) -> "Parts[U]":
        """Applies `function` to each part and the same part of `other`."""
        return together([self, other]).map(lambda pair: function(*pair))

    def kept(self) -> "Parts[T_co]":
        return Parts(self.runner, (self.runner.keep(self.make, self.sources),), _itself)

    def __iter__(self) -> Iterator[T_co]:
        """Brings the parts here, in order."""
        return self.runner.run(self.make, self.sources)

    def sum(self, summand: Callable[[T_co], U]) -> U:
        return total(self.map(summand))


def together(several: Sequence[Parts[U]]) -> Parts[list[U]]:
    """For each part, a list of its values in `several`. A source that they share is read once."""
    sources = {id(source): source for parts in several for source in parts.sources}
    places = {key: place for place, key in enumerate(sources)}
    makers = [(parts.make, [places[id(source)] for source in parts.sources]) for parts in several]
    return Parts(
        several[0].runner,
        tuple(sources.values()),
        lambda *items: [make(*[items[place] for place in needed]) for make, needed in makers],
    )


def until_enough(parts: Parts[S], rows: int) -> list[S]:
    """Brings here the first parts, until they hold this many rows between them."""
    taken: list[S] = []
    for part in parts:
        taken.append(part)
        if sum(map(len, taken)) >= rows:
            break
    return taken


def total(summands: Iterable[U]) -> U:
    """Adds the summands in order, so that the result is the same wherever they were made."""
    return reduce(_plus, summands)


def _plus(first: Any, second: Any) -> Any:
    """Adds two values; two tuples, place by place. A named tuple keeps its names."""
    if not isinstance(first, tuple):
        return first + second
    return getattr(first, "_make", tuple)(map(_plus, first, second))


def _itself(item: U) -> U:
    return item
