"""The report on a version: one HTML file that stands alone."""
