"""Sharing the processor between visitors.

Nobody waits for a lock, so one visitor's slow model cannot block another. Each worker reports the time it
has used and then rests for long enough to keep within its visitor's share.
"""

import math
import os
import threading
import time
from dataclasses import dataclass

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
WORKING_CORES = 0.4 * CORES  # the rest are left to the server
AT_ONCE = max(int(WORKING_CORES), 1)  # jobs, of those that queue
MEMORY_SECONDS = 1.0  # over which use is averaged
IDLE_SECONDS = 2  # after which a visitor no longer counts
DIVIDE_SECONDS = 0.2  # between divisions of the processor, each of which looks at every visitor
BURST_SECONDS = 0.25  # of share that a visitor may save up, so that a slider is answered at once
# A second, over all visitors: what one server thread can send with time to spare. A crowd's frames are cheaper.
FRAMES_IN_ALL, FRAMES_IN_A_CROWD = 180, 450
FASTEST, FASTEST_IN_A_CROWD, SLOWEST = 30, 10, 2.0  # frames a second for one visitor
MOST_VISITORS = 100


@dataclass
class _Account:
    used: float = 0.0  # cores, as of `at`
    at: float = 0.0
    free_at: float = 0.0

    def rate(self, now: float) -> float:
        return self.used * math.exp((self.at - now) / MEMORY_SECONDS)


class Shares:
    """Light users get all they ask for, and the heavy ones split what is left evenly."""

    def __init__(self) -> None:
        self.classroom = False  # caps even a lone visitor, so that the next to arrive finds room
        self.most_visitors = MOST_VISITORS
        self._accounts: dict[object, _Account] = {}
        self._lock = threading.Lock()
        self._share, self._sharers, self._divided_at = 1.0, 0, 0.0

    @property
    def active(self) -> int:
        return len(self._accounts)

    @property
    def crowded(self) -> bool:
        """Whether there are so many visitors that frames must be cheaper as well as fewer."""
        return self.active > 12

    @property
    def threads(self) -> int:
        """How many threads one visitor's job may use."""
        return 1 if self.classroom or self.active > 1 else CORES

    @property
    def frame_seconds(self) -> float:
        frames, fastest = (
            (FRAMES_IN_A_CROWD, FASTEST_IN_A_CROWD) if self.crowded else (FRAMES_IN_ALL, FASTEST)
        )
        return 1 / min(max(frames / max(self.active, 1), SLOWEST), fastest)

    def charge(self, visitor: object, seconds: float, now: float | None = None) -> float:
        """Record work done, and return how long this visitor must now rest."""
        now = time.monotonic() if now is None else now
        with self._lock:
            account = self._accounts.setdefault(visitor, _Account(at=now))
            account.used, account.at = account.rate(now) + seconds / MEMORY_SECONDS, now
            if self.active != self._sharers or now > self._divided_at + DIVIDE_SECONDS:
                self._divide(now)
            if self.active == 1 and not self.classroom:
                return 0.0
            account.free_at = max(account.free_at, now - BURST_SECONDS) + seconds / self._share
            return max(account.free_at - now, 0.0)

    def _divide(self, now: float) -> None:
        """The heaviest user's share serves for all, since the lighter ones stay within it."""
        accounts = self._accounts.items()
        self._accounts = {key: it for key, it in accounts if now <= max(it.at, it.free_at) + IDLE_SECONDS}
        self._share = _share(sorted(account.rate(now) for account in self._accounts.values())[:-1])
        self._sharers, self._divided_at = self.active, now

    def leave(self, visitor: object) -> None:
        with self._lock:
            self._accounts.pop(visitor, None)


def _share(others: list[float]) -> float:
    """Of the working cores, given the others' use in rising order."""
    spare, claimants = WORKING_CORES, len(others) + 1
    for used in others:
        if used < spare / claimants:
            spare, claimants = spare - used, claimants - 1
    # Much of any work holds the GIL, which the server's thread needs more of as the room fills.
    return min(spare / claimants, 1.0, 1.5 / (len(others) + 1))


SHARES = Shares()
