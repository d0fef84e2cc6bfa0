"""A user's own acceptor, in plain Python. It must run inside the native search loop."""

import attrs

from planner.heuristics import Acceptor, Construction, LocalSearch, Search


@attrs.define
class ShrinkingThreshold(Acceptor):
    """Takes a move that loses no more than an allowance, which shrinks to nothing as time runs out."""

    start: float
    allowance: float = 0.0

    def phase_started(self, search: Search) -> None:
        self.allowance = self.start

    def accepts(self, search: Search) -> bool:
        # Scores are tuples of levels, hardest first.
        if search.candidate[0] != search.current[0]:
            return search.candidate[0] > search.current[0]
        return search.candidate[1] >= search.current[1] - self.allowance * search.random()

    def step_ended(self, search: Search) -> None:
        self.allowance = self.start * (1.0 - search.time_gradient)


PHASES = [Construction(), LocalSearch(acceptor=ShrinkingThreshold(start=6.0))]
