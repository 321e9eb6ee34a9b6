"""Oddsmith: credit scoring from a file of past loans to default probabilities over HTTP."""

__version__ = "0.1.0"
