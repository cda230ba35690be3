"""A server's first visit, in which the test decides when the compiler finishes."""

import contextlib
import os
from concurrent.futures import Future
from unittest import mock

from fastslow.core import compiling
from fastslow.core.compiler_process import Compiler


class HeldCompiler(Compiler):
    def __init__(self):
        super().__init__()
        self.held, self.finished = [], False

    def request(self, kernel, signature):
        if self.finished:
            return super().request(kernel, signature)
        self.held.append((kernel, signature, future := Future()))
        return future

    def finish(self):
        self.finished = True
        for kernel, signature, future in self.held:
            future.set_result(kernel.compile(signature))


@contextlib.contextmanager
def nothing_compiled():
    with mock.patch.dict(compiling._compilers, {os.getpid(): HeldCompiler()}):
        yield compiling.compile_in_background()
