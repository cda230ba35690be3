"""One writer to a file at a time, across threads and processes. A lock ends with its holder, however that ends."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fastslow.core.errors import InputError

NAME_BYTES = 240  # of the 255 that a file's name may have


class InUse(InputError):
    """Other work is writing to the file."""


@contextmanager
def held(path: Path | None, waiting: Callable[[], None] | None = None) -> Iterator[None]:
    """Keeps other writers from `path`, by a hidden file beside it. The same thread may hold it again.

    If another holds it, this raises InUse; or with `waiting`, calls that and waits its turn.
    """
    if path is None or not path.expanduser().resolve().parent.is_dir():  # the write will report that
        yield
        return
    from filelock import FileLock, Timeout

    target = path.expanduser().resolve()
    name = target.name.encode(errors="replace")[-NAME_BYTES:].decode(errors="ignore")
    lock = FileLock(target.with_name(f".{name}.lock"), is_singleton=True)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        if waiting is None:
            raise InUse(
                f"{path} is in use by work that is still running. Wait for that to end, or stop it, or save "
                "to another file."
            ) from None
        waiting()
        lock.acquire()
    except (
        OSError,
        NotImplementedError,
    ):  # a drive with no locks, or a full one, which the write will report
        pass
    try:
        yield
    finally:
        if lock.lock_counter == 1:
            with suppress(OSError):  # Windows deletes it on release
                Path(lock.lock_file).unlink()
        lock.release()
