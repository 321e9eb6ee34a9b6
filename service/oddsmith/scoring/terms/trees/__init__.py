"""A sum of trees, scored without walking them, and its exact Shapley values."""
