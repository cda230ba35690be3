"""Reading a large table in a process of its own, which holds up no other visitor and can be killed."""

import contextlib
import io
import os
import pickle
import subprocess
import sys
import zipfile
from concurrent.futures import ThreadPoolExecutor, wait

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.tables.table import ReadOptions, Table, read_table

SMALL = 200_000  # bytes, unpacked: reading these takes less time than starting a process


def read_apart(content: bytes | str, name: str, options: ReadOptions, progress: Progress) -> Table:
    """As `read_table`, but `progress` is called regularly whatever the file holds."""
    size = len(content)
    if isinstance(content, bytes):
        with contextlib.suppress(zipfile.BadZipFile, NotImplementedError, ValueError):
            size += sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
    if size <= SMALL:
        return read_table(content, name, options, progress)
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-P", "-m", __name__]
    reader = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)
    with reader, ThreadPoolExecutor(1) as thread:
        talk = thread.submit(reader.communicate, pickle.dumps((content, name, options)))
        try:
            while not wait([talk], timeout=0.05).done:
                progress(0, "Reading the table")
        finally:
            reader.kill()
    if reader.returncode:
        raise InputError(
            "The reader stopped early, perhaps for lack of memory. Save only what the fit needs."
        )
    if isinstance(answer := pickle.loads(talk.result()[0]), InputError):  # pickled below, not by the visitor
        raise answer
    return answer


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(5)
    with contextlib.suppress(BrokenPipeError, EOFError, KeyboardInterrupt):  # the server has gone
        try:
            pickle.dump(read_table(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        except InputError as error:
            pickle.dump(error, sys.stdout.buffer)
