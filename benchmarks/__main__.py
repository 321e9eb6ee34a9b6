"""Runs the benchmarks that are named, or all. Each prints tables in Markdown."""

import argparse
import tempfile
from importlib import import_module
from pathlib import Path

NAMES = (
    "serving",
    "replica",
    "fitting",
    "wide",
    "accuracy",
    "trees",
    "challengers",
    "large",
    "decision_log",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="name", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"There is no benchmark {min(unknown)}. Choose from {', '.join(NAMES)}.")
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            print(f"\n## {name}", flush=True)
            import_module(f"benchmarks.{name}").main(Path(scratch))


if __name__ == "__main__":
    main()
