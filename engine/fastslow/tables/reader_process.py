"""Reading a large table in a process of its own, for a server that has other visitors.

On a thread, splitting text, parsing XML and collecting a million rows each hold the interpreter for tenths of
a second at a time, and a workbook's parser cannot be stopped. A process holds nothing, and can be killed.
"""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import threading
import zipfile
from typing import IO, Any

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.tables import limits
from fastslow.tables.table import ReadOptions, Table, read_table

SMALL = 200_000  # bytes, unpacked: reading these takes less time than starting a process
_POLL_SECONDS = 0.05
_NICENESS = 5


def read_apart(content: bytes | str, name: str, options: ReadOptions, progress: Progress) -> Table:
    """As `read_table`, but `progress` is called regularly whatever the file holds."""
    limits.check_file_size(len(content))
    if _is_small(content):
        return read_table(content, name, options, progress)
    said: list[Any] = [(0.0, "Opening the table")]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment) as reader:
        request = content, name, options
        talk = threading.Thread(target=_talk, args=(reader.stdin, reader.stdout, request, said), daemon=True)
        talk.start()
        try:
            while talk.is_alive() and isinstance(latest := said[0], tuple):
                progress(*latest)
                talk.join(_POLL_SECONDS)
        finally:
            reader.kill()
            talk.join()
    if isinstance(said[0], Table):
        return said[0]
    if isinstance(said[0], InputError):
        raise said[0]
    raise InputError(
        "The reader stopped early, perhaps for lack of memory. Save only what the fit needs, as CSV."
    )


def _is_small(content: bytes | str) -> bool:
    if len(content) > SMALL or isinstance(content, str) or not content.startswith(b"PK"):
        return len(content) <= SMALL
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as package:
            return sum(part.file_size for part in package.infolist()) <= SMALL
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True  # the reader will say what is wrong with it


def _talk(to: IO[bytes], back: IO[bytes], request: Any, said: list[Any]) -> None:
    """Only what `_serve` pickled is loaded: the file's own bytes travel as data."""
    with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
        with to:
            pickle.dump(request, to)
        while isinstance(said[0], tuple):
            said[0] = pickle.load(back)


def _serve() -> None:
    def say(message: Any) -> None:
        pickle.dump(message, sys.stdout.buffer)
        sys.stdout.buffer.flush()

    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    content, name, options = pickle.load(sys.stdin.buffer)
    try:
        say(read_table(content, name, options, lambda fraction, label: say((fraction, label))))
    except InputError as error:
        say(error)


if __name__ == "__main__":
    with contextlib.suppress(BrokenPipeError, EOFError, KeyboardInterrupt):  # the server has gone
        _serve()
