"""Keep two processes from appending to one file."""

import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pl_bpsp._atomic import FilePath
from pl_bpsp.errors import BPSPWarning, InputError


@contextmanager
def locked(path: FilePath, writer: str) -> Iterator[None]:
    """The system drops the lock when its process dies, so `kill -9` leaves nothing to clean up."""
    from filelock import FileLock, Timeout

    target = Path(path).resolve()
    if cause := _lack_of_locks(target.parent):
        notice = f"{path} cannot be locked ({cause}); make sure that no other {writer} writes to it"
        warnings.warn(notice, BPSPWarning, stacklevel=3)
        yield
        return
    lock = FileLock(f"{target}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another {writer} is writing to {path}; wait for it, or use another file"
        ) from None
    try:
        yield
    finally:
        lock.release()


def _lack_of_locks(folder: Path) -> str | None:
    """Tried on a file that nobody else holds, since filelock may report this as a time-out."""
    try:
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except ImportError:  # Windows, where files can always be locked.
        pass
    except OSError as error:
        return error.strerror or str(error)
    return None
