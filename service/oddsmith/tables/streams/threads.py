"""Works on a few parts or columns at once. Polars, NumPy and the codecs free the interpreter."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
U = TypeVar("U")

# Each thread holds a part, so more would cost memory.
_THREADS = min(os.cpu_count() or 1, 2)


def map_in_threads(work: Callable[[T], U], items: Iterable[T]) -> Iterator[U]:
    """As `map`. It takes no more items than it has threads for, and gives results in order."""
    running: deque[Future[U]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for item in items:
            running.append(pool.submit(work, item))
            if len(running) > _THREADS:
                yield running.popleft().result()
        while running:
            yield running.popleft().result()
