"""The model as data, and what a raw value means."""
