"""The one way to write a file: whole or not at all, synced to the disk, and over another only when asked."""

import filecmp
import itertools
import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, TypeAlias

from fastslow.core.errors import InputError
from fastslow.storage.locks import InUse, held

Name: TypeAlias = str | os.PathLike[str]
Overwrite: TypeAlias = bool | Callable[[Path], bool]  # a function says whether the old file may go


class WriteError(OSError):
    """The disk would not take the file. Whatever had its name before is as it was."""


def writable(path: Name) -> Path:
    """The absolute path, checked now so that long work does not find out when it first saves."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A place to save must be a path such as 'run.npz', but is {path!r}.")
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot save to {path}: it is a folder or a device. Name a file.")
    if not target.parent.is_dir():
        raise InputError(
            f"Cannot save to {path}: the folder {target.parent} does not exist. Create it first."
        )
    for what, place in (("folder", target.parent), ("file", target)):
        if place.exists() and not os.access(place, os.W_OK):
            raise InputError(f"Cannot save to {path}: the {what} is read-only. Choose another.")
    return target


def is_taken(path: Path) -> bool:
    """An empty file, such as `mktemp` makes, holds nothing to lose."""
    return path.exists() and path.stat().st_size > 0


def is_stream(path: Path) -> bool:
    """A pipe or a terminal, which holds nothing to lose either."""
    return path.is_fifo() or path.is_char_device()


def write_file(path: Name, content: str | bytes, overwrite: Overwrite = False) -> None:
    """As `writing`. Text is written as UTF-8. A command calls `check_outputs` before its work, and this after."""
    with open(path, "ab") if is_stream(Path(path)) else writing(path, overwrite) as file:
        file.write(content.encode(errors="replace") if isinstance(content, str) else content)


@contextmanager
def writing(path: Name, overwrite: Overwrite = False) -> Iterator[IO[bytes]]:
    """A binary file that takes the name `path` once it is whole and on the disk.

    If the name is taken and may not be overwritten, both files are kept: the new one gets a free name beside the
    old, which the InputError gives.
    """
    target = writable(path)
    partial = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}.partial")
    try:
        with partial.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        try:
            _put(partial, target, overwrite)
        except InputError as refusal:
            with free_name(target) as other:
                _put(partial, other, False)
            raise InputError(f"{refusal} The new one is kept as {other}.") from None
    except OSError as error:
        raise WriteError(
            f"Cannot write {path}: {error.strerror or error}. Free some space, close the file in other "
            "programs, or choose another place."
        ) from error
    finally:
        partial.unlink(missing_ok=True)


@contextmanager
def free_name(wanted: Path) -> Iterator[Path]:
    """The first of name.npz, name-2.npz, ... that neither exists nor is held. It is held meanwhile."""
    for number in itertools.count(1):
        path = wanted if number == 1 else wanted.with_stem(f"{wanted.stem}-{number}")
        with ExitStack() as stack:
            try:
                stack.enter_context(held(path))
            except InUse:
                continue
            if not os.path.lexists(path):
                yield path
                return


def sync_folder(folder: Path) -> None:
    """Until then a power cut may undo a new name. Windows and some network drives cannot sync a folder."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _put(partial: Path, target: Path, overwrite: Overwrite) -> None:
    with held(target):
        if is_taken(target):
            allowed = overwrite(target) if callable(overwrite) else overwrite
            if not (allowed or filecmp.cmp(partial, target, shallow=False)):
                raise InputError(
                    f"{target} already exists, and is left as it was. To replace it, give overwrite=True "
                    "(--overwrite)."
                )
        if target.exists():
            with suppress(OSError):  # not every drive keeps permissions
                shutil.copymode(target, partial)
        partial.replace(target)
        sync_folder(target.parent)
