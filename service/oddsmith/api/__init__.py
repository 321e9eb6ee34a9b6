"""HTTP in and out. No mathematics and no SQL."""
