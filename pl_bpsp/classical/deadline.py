"""A time limit that reports how much of it is used."""

import time

from pl_bpsp._run import Run


class Deadline:
    """A search cannot know how near its end is, so its progress is the share of its time."""

    def __init__(self, seconds: float, run: Run) -> None:
        self._seconds, self._run = seconds, run
        self._start, self._reported = time.monotonic(), 0.0

    def share_used(self) -> float:
        share = (time.monotonic() - self._start) / self._seconds
        if (share - self._reported) * self._seconds > 0.05:
            self._run.advance(share - self._reported)
            self._reported = share
        return share

    def has_passed(self) -> bool:
        return self.share_used() > 1

    def seconds_left(self) -> float:
        return max(0.0, 1 - self.share_used()) * self._seconds
