"""Speed and accuracy beside peers. `make bench` runs them; docs/benchmarks.md has the results."""
