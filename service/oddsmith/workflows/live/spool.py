"""Lines on this machine's disk, on their way to the database.

Each process appends to a segment of its own, which it holds locked. Any process may move one that
is not locked, so what a killed process wrote is found by the next.
"""

import fcntl
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from oddsmith.errors import UnavailableError
from oddsmith.registry.schema import new_id

_BUFFER_BYTES = 1 << 18


class StuckSegmentError(UnavailableError):
    """A segment could not be stored, though the database answers."""

    def __init__(self, segment: Path, cause: Exception) -> None:
        detail = f"{segment} cannot be stored ({type(cause).__name__}), and is kept."
        super().__init__("log_unavailable", detail)


class Spool:
    def __init__(self, folder: Path) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._folder = folder
        self._lock = threading.Lock()
        self._segment: int | None = None

    def append(self, line: bytes) -> None:
        """Writes a line. On return the system has it, so it outlives this process."""
        if not line:
            return
        with self._lock:
            try:
                if self._segment is None:
                    self._segment = self._new_segment()
                if os.write(self._segment, line) == len(line):
                    return
            except OSError:
                pass
            # A line that was cut short must stay the segment's last, where it is ignored.
            segment, self._segment = self._segment, None
            if segment is not None:
                os.close(segment)
        detail = (
            "The decision could not be logged, so it is not given. Free space on the server's disk."
        )
        raise UnavailableError("log_unavailable", detail)

    def _new_segment(self) -> int:
        """Opens a segment, named only once it is locked, lest another process think it finished."""
        draft = self._folder / f"{new_id()}.new"
        segment = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_APPEND | os.O_CLOEXEC, 0o600)
        try:
            fcntl.flock(segment, fcntl.LOCK_EX)
            draft.rename(draft.with_suffix(".log"))
        except OSError:
            os.close(segment)
            raise
        return segment

    def seal(self) -> None:
        """Ends this process's segment, and makes it safe from a power cut."""
        with self._lock:
            segment, self._segment = self._segment, None
        if segment is not None:
            with suppress(OSError):
                os.fsync(segment)
            os.close(segment)

    def segments(self) -> list[Path]:
        return sorted(self._folder.glob("*.log"))

    def backlog_bytes(self) -> int:
        total = 0
        for path in self.segments():
            with suppress(FileNotFoundError):
                total += path.stat().st_size
        return total

    def move(self, store: Callable[[list[bytes]], None]) -> None:
        """Hands each finished segment's lines over, then deletes it. A crash may repeat one."""
        stuck = None
        for path in self.segments():
            try:
                with (
                    suppress(FileNotFoundError, BlockingIOError),
                    path.open("rb", _BUFFER_BYTES) as file,
                ):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if os.fstat(file.fileno()).st_nlink:  # else another process has just moved it
                        store([line for line in file if line.endswith(b"\n")])
                        path.unlink()
            except UnavailableError:
                raise
            except Exception as error:  # it is tried again, and must not hold up the others
                stuck = StuckSegmentError(path, error)
        if stuck:
            raise stuck
