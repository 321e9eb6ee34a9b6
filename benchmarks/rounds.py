"""Measures in alternation, so that a machine's slow spell hits every side alike."""

import time
from statistics import median


def alternate(work, rounds):
    """The results of each piece of work, by its name."""
    results = {name: [] for name in work}
    for _ in range(rounds):
        for name, measure in work.items():
            results[name].append(measure())
    return results


def seconds_of(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def spread(values, form=".2f"):
    return f"{median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def ratio(numerators, denominators):
    """The median over the rounds."""
    return median(a / b for a, b in zip(numerators, denominators, strict=True))


def print_table(header, rows):
    print(f"\n| {' | '.join(header)} |\n|---|{'--:|' * (len(header) - 1)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
