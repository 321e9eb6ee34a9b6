"""Gradient-boosted trees, which LightGBM fits on columns that are made here."""
