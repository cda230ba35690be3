"""Answers that are worked out once for a whole class."""

import threading
from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

T = TypeVar("T")


class Kept(Generic[T]):
    """The latest few. Unlike `lru_cache` it can be asked whether it has one, and the work may report its progress."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, threading.Lock()
        self._values: dict[Hashable, T] = {}

    def peek(self, key: Hashable) -> T | None:
        return self._values.get(key)

    def get(self, key: Hashable, work: Callable[[], T]) -> T:
        """Nobody waits for another's work, which may be resting or be cancelled."""
        value = self.peek(key) or work()
        with self._lock:
            self._values.pop(key, None)
            self._values[key] = value
            if len(self._values) > self._most:
                del self._values[next(iter(self._values))]
        return value
