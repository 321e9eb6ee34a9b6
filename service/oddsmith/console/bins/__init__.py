"""The editor of a points table."""
