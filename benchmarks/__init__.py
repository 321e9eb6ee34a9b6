"""Speed and accuracy beside peers. Each module is a command; docs/benchmarks.md has the results."""
