"""Two-input tables for a scorecard (Lou, Caruana, Gehrke and Hooker, 2013)."""
