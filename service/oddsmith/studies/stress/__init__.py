"""What scenarios and a bad year would do to a whole portfolio."""
