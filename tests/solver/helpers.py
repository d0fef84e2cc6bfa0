from dataclasses import dataclass
from typing import Any

from planner import ProblemChange

PATIENCE = 120  # Only a hang takes this long.


@dataclass
class Change(ProblemChange):
    action: Any

    def do_change(self, working_solution, problem_change_director):
        self.action(working_solution, problem_change_director)


def adding(field, value):
    return Change(lambda solution, director: director.add_entity(value, getattr(solution, field).append))


def removing(field, value):
    return Change(lambda solution, director: director.remove_entity(value, getattr(solution, field).remove))
