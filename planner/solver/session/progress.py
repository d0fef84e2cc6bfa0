"""Shows how a solve is going: as a bar on a terminal or in a notebook, and as plain lines anywhere else."""

import sys
import time
from typing import Any, Self

from planner.heuristics.engine.run import Run
from planner.heuristics.stopping.termination import seconds_in

_BAR_SECONDS, _LINE_SECONDS = 0.2, 5.0  # Between two updates.
_WITH_END, _ENDLESS = "{percentage:3.0f}%|{bar}| {desc}", "{desc}"
_STARTING = "Loading the problem."


class Progress:
    def __init__(self) -> None:
        self._is_notebook = "ipykernel" in sys.modules
        self._stream = sys.stdout if self._is_notebook else sys.stderr
        self._bar: Any = None
        self._due, self._mark, self._rate = 0.0, (0.0, 0), 0.0
        self._compiling = ("", 0)  # The subject that was shown last, and how many updates it has had.

    def __enter__(self) -> Self:
        if self._stream is not None and (self._is_notebook or self._stream.isatty()):
            from tqdm import tqdm

            self._bar = tqdm(total=1, desc=_STARTING, bar_format=_ENDLESS, file=self._stream, dynamic_ncols=True)
        else:
            self._print(_STARTING)
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()

    def show_compiling(self, subject: str, seconds: float) -> None:
        """May be called often, and by several workers."""
        update = subject, int(seconds / (_LINE_SECONDS if self._bar is None else _BAR_SECONDS))
        if update == self._compiling:
            return
        self._compiling = update
        text = f"Compiling {subject}" + (f", {seconds:.1f} s" if update[1] else "")
        if self._bar is None:
            self._print(text)
        else:
            self._bar.set_description_str(text)

    def follow(self, run: Run) -> None:
        def show_if_due() -> None:
            if time.perf_counter() >= self._due:
                self._show(run)

        self._mark, self._due = (run.budget.seconds, 0), time.perf_counter() + _BAR_SECONDS
        run.driver.between_batches.append(show_if_due)
        run.after_phase.append(lambda: self._show(run))

    def _show(self, run: Run) -> None:
        seconds, moves = run.budget.seconds, run.counter.total.moves
        # Workers report in bursts, so the rate is taken over at least a second where there is one.
        if moves > self._mark[1] and (seconds - self._mark[0] >= 1 or seconds < 1 or not self._rate):
            self._rate = (moves - self._mark[1]) / max(seconds - self._mark[0], 1e-9)
            self._mark = (seconds, moves) if seconds >= 1 else self._mark
        best = run.best_score if run.is_initialized else "none yet"
        text = f"{seconds:.1f} s, {run.log.phase_name}, best {best}, {self._rate:,.0f} moves/s"
        if self._bar is None:
            self._print(text)
        else:
            share = _share_done(run, moves)
            self._bar.n, self._bar.bar_format = share or 0, _ENDLESS if share is None else _WITH_END
            self._bar.set_description_str(text)
        self._due = time.perf_counter() + (_LINE_SECONDS if self._bar is None else _BAR_SECONDS)

    def _print(self, text: str) -> None:
        if self._stream is not None:
            print(text, file=self._stream, flush=True)


def _share_done(run: Run, moves: int) -> float | None:
    """By the solver's limits on time and moves, if it has either."""
    limits, shares = run.budget.termination, []
    if limits and limits.spent_limit is not None:
        shares.append(run.budget.seconds / max(seconds_in(limits.spent_limit), 1e-9))
    if limits and limits.move_count_limit is not None:
        shares.append(moves / max(limits.move_count_limit, 1))
    return min(max(shares), 1.0) if shares else None
