"""Keeps two processes from writing one folder. Needs no torch."""

import contextlib
import errno
import itertools
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from noma_gym.checks import InputError

_LOCK = ".lock"
_NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS)


def check_writable(folder: Path) -> None:
    """Before any work is done. Nothing is left behind."""
    nearest = next(x for x in (folder, *folder.absolute().parents) if x.exists() or x.is_symlink())
    if not nearest.is_dir():
        raise InputError(
            f"{folder} cannot be a folder: a file is in the way. Choose another --out."
        )
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(
            f"Cannot write in {folder}: {error.strerror}. Choose another --out."
        ) from error


def has_files(folder: Path) -> bool:
    return folder.is_dir() and any(path.name != _LOCK for path in folder.iterdir())


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Holds the system's lock on a file beside the folder, which ends when the process does."""
    import filelock

    check_writable(folder)
    real = folder.resolve()
    try:
        check_writable(real.parent)
        path = real.parent / f".{real.name}{_LOCK}"
    except InputError:
        path = real / _LOCK
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(path)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(
            f"Another process is writing {folder}. Choose another --out, or wait until it ends."
        ) from None
    except NotImplementedError:  # some cluster file systems have no locks
        pass
    except OSError as error:
        if error.errno not in _NO_LOCKS:
            raise
    try:
        yield
    finally:
        with contextlib.suppress(OSError):
            path.unlink()
        lock.release()


@contextlib.contextmanager
def given_or_new(out: Path | None, parent: str) -> Iterator[Path]:
    """``out``, or else a folder in ``parent`` that no other process gets, named for the time."""
    if out is not None:
        yield out
        return
    check_writable(Path(parent))
    parent_is_new = not Path(parent).exists()
    stamp = time.strftime("%Y%m%d-%H%M%S")
    for number in itertools.count(1):
        folder = Path(parent, stamp if number == 1 else f"{stamp}-{number}")
        with contextlib.suppress(FileExistsError, FileNotFoundError):  # others are at work too
            folder.mkdir(parents=True)
            break
    try:
        yield folder
    finally:
        with contextlib.suppress(OSError):
            folder.rmdir()  # if nothing was saved
            if parent_is_new:
                folder.parent.rmdir()
