"""Files -> typed columns, and back."""
