"""Your own acceptor: the school timetable again, searched by a rule that is written here in plain Python.

A local search tries random moves, and its acceptor says which of them it may take. The methods below are compiled
into the search loop, just as those of the built-in acceptors are. Run it with `python -m examples.custom_acceptor`.
"""

import argparse
import logging

import attrs

import planner
from planner.heuristics import Acceptor, Construction, LocalSearch, Search

from . import timetable
from .command.school_input import demo_school
from .command.timetable_report import school_report


@attrs.define
class RecordToRecord(Acceptor):
    """Takes a move that stays within an allowance of the best score so far. The allowance shrinks as time runs out.

    Scores are tuples of levels, here (hard, soft), and higher is better.
    """

    starting_allowance: int
    allowance: int = attrs.field(init=False, default=0)

    def phase_started(self, search: Search) -> None:
        """Runs once, in Python, to set up the fields."""
        self.allowance = self.starting_allowance

    def accepts(self, search: Search) -> bool:
        """Runs for each move. `search.candidate` is the score that the move would give."""
        hard, soft = search.best
        return search.candidate >= search.current or search.candidate >= (hard, soft - self.allowance)

    def lowest_acceptable(self, search: Search) -> tuple[int, ...]:
        """Optional, for speed: a score below which `accepts` is sure to say no.

        Most moves cause a clash. With this floor, the solver drops them without working out their soft score.
        """
        hard, soft = search.best
        return min(search.current, (hard, soft - self.allowance))

    def step_ended(self, search: Search) -> None:
        """Runs after each move that is taken. `search.time_gradient` goes from 0 to 1 over the phase."""
        self.allowance = round(self.starting_allowance * (1.0 - search.time_gradient))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3, help="how long to search (default: %(default)s)")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the search (default: %(default)s)")
    args = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")

    phases = [Construction(), LocalSearch(acceptor=RecordToRecord(starting_allowance=20))]
    solved = planner.solve(demo_school(), timetable.constraints, seconds=args.seconds, seed=args.seed, phases=phases)
    report = school_report(solved, "demo")
    print(f"\n{report.text}\n\n{report.analysis}")


if __name__ == "__main__":
    main()
