"""Table + recipe -> bundle + statistics."""
