"""A queue and a worker that know no job by name."""
