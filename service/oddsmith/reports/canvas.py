"""Turns data into the coordinates of a small SVG chart, which a template draws.

A plotting library would take seconds for a report of sixty charts, in the process that scores.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

WIDTH, HEIGHT = 320, 230
LEFT, RIGHT, TOP, BOTTOM = 50, 302, 26, 192


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    is_slanted: bool = False
    """Whether its ticks are words, which are written at an angle and need more room."""

    @classmethod
    def around(cls, label: str, values: Iterable[float], text: Callable[[float], str]) -> "Axis":
        """An axis that covers the values, with round ends and about five round ticks."""
        low, high = min(values := list(values)), max(values)
        rough = (high - low) / 5 or abs(high) / 5 or 0.2
        unit = 10 ** math.floor(math.log10(rough))
        step = next(unit * k for k in (1, 2, 5, 10) if unit * k >= rough * (1 - 1e-9))
        first = math.floor(low / step + 1e-9)
        last = max(math.ceil(high / step - 1e-9), first + 1)
        ticks = [(k * step, text(k * step)) for k in range(first, last + 1)]
        return cls(label, first * step, last * step, ticks)

    def share(self, value: float) -> float:
        return (value - self.low) / (self.high - self.low)


@dataclass
class Chart:
    """Shapes in the canvas's coordinates, each with a style: the name of a CSS class."""

    title: str
    x: Axis
    y: Axis
    bars: list[tuple[str, float, float, float, float]] = field(default_factory=list)
    lines: list[tuple[str, str]] = field(default_factory=list)
    dots: list[tuple[str, float, float]] = field(default_factory=list)
    legend: dict[str, str] = field(default_factory=dict)

    def across(self, x: float) -> float:
        return round(LEFT + (RIGHT - LEFT) * self.x.share(x), 1)

    def up(self, y: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * self.y.share(y), 1)

    def line(self, style: str, points: Iterable[tuple[float, float]]) -> None:
        self.lines.append((style, " ".join(f"{self.across(x)},{self.up(y)}" for x, y in points)))

    def marks(self, style: str, points: Iterable[tuple[float, float]]) -> None:
        self.dots += [(style, self.across(x), self.up(y)) for x, y in points]

    def bar(self, style: str, start: float, end: float, height: float) -> None:
        left, top = self.across(start), self.up(height)
        width = round(self.across(end) - left, 1)
        self.bars.append((style, left, top, width, round(BOTTOM - top, 1)))
