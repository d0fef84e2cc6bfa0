"""The limits that depend on time. Python reads them between batches, with the best score at that moment."""

import operator
from collections import deque

Levels = tuple[int, ...]


class Clock:
    """A limit that depends on time. `now` is in seconds of solving, and `best` is the best score."""

    def read(self, now: float, best: Levels) -> float:
        """The share of the limit that has been used up. At 1 or more, it has been reached."""
        raise NotImplementedError

    def restart(self) -> None:
        """Forgets how the best score has gone so far."""


class Never(Clock):
    """Stands in for a limit that does not apply to a phase."""

    def read(self, now: float, best: Levels) -> float:
        return 0.0


class Spent(Clock):
    """A limit on the time spent."""

    def __init__(self, started: float, deadline: float) -> None:
        self.started, self.deadline = started, deadline

    def read(self, now: float, best: Levels) -> float:
        return 1.0 if now >= self.deadline else (now - self.started) / (self.deadline - self.started)


class Unimproved(Clock):
    """A limit on the time since the best score last improved.

    With a threshold, a new best score only counts if it is that much above one that was the best in the last `seconds`.
    """

    def __init__(self, seconds: float, threshold: Levels | None) -> None:
        self.seconds, self.threshold = seconds, threshold
        self._improved = 0.0
        self._history: deque[tuple[float, Levels]] = deque()  # Each best score, with when it was last the best.

    def restart(self) -> None:
        self._history.clear()

    def read(self, now: float, best: Levels) -> float:
        history = self._history
        if not history or best == history[-1][1]:
            self._improved = self._improved if history else now
            if history:
                history.pop()
        else:
            while len(history) > 1 and history[0][0] < now - self.seconds:
                history.popleft()
            if self.threshold is None or any(_gain(best, earlier) >= self.threshold for _, earlier in history):
                self._improved = now
                history.clear()
        history.append((now, best))
        return (now - self._improved) / self.seconds if self.seconds else 1.0


class Diminishing(Clock):
    """Reached once the softest level gains less in the last `seconds` than `ratio` of what it did in the first."""

    def __init__(self, seconds: float, ratio: float) -> None:
        self.seconds, self.ratio = seconds, ratio
        self._history: deque[tuple[float, Levels]] = deque()  # Each best score, with when it was found.
        self._first_gain: int | None = None

    def restart(self) -> None:
        self._history.clear()

    def read(self, now: float, best: Levels) -> float:
        history = self._history
        if not history or best[:-1] != history[-1][1][:-1]:
            self._history, self._first_gain = deque([(now, best)]), None
            return 0.0
        if best != history[-1][1]:
            history.append((now, best))
        if self._first_gain is None:
            if now - history[0][0] < self.seconds:
                return 0.0
            self._first_gain = best[-1] - history[0][1][-1]
        while len(history) > 1 and history[1][0] <= now - self.seconds:
            history.popleft()
        gain = best[-1] - history[0][1][-1]
        return 1.0 if gain == 0 or gain < self.ratio * self._first_gain else self.ratio * self._first_gain / gain


def _gain(new: Levels, old: Levels) -> Levels:
    return tuple(map(operator.sub, new, old))
