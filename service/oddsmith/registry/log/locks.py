"""Who waits for whom when the log is written. A lock is held until the commit."""

from zlib import crc32

from oddsmith.registry.database import Transaction, take_advisory_lock

_ERASING_LOCK = 0x0DD6


def hold_off_erasure(transaction: Transaction) -> None:
    """Keeps erasure and retention waiting. Take it before any other lock."""
    take_advisory_lock(transaction, _ERASING_LOCK, is_shared=True)


def hold_off_writers(transaction: Transaction) -> None:
    take_advisory_lock(transaction, _ERASING_LOCK, is_shared=False)


def take_turns_with(transaction: Transaction, subject: str) -> None:
    """Waits for whoever works on the same subject, such as a decision's id."""
    take_advisory_lock(transaction, _ERASING_LOCK << 32 | crc32(subject.encode()), is_shared=False)
