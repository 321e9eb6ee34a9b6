"""The decision log, with its reviews and outcomes.

Decisions are stored in compressed *blocks*. Those that come too few at a time to fill one wait as
*loose* rows, as release 0.1.0 stored them all, until they are packed. Readers look in both places.
"""
