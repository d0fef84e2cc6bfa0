"""First fit: takes whatever is unassigned in order, and gives each the place that scores best at that moment."""

from collections.abc import Callable

import attrs

from planner.heuristics import spaces
from planner.heuristics.moves import ENTITIES, RANGES, VARIABLE_COUNT, destination
from planner.heuristics.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Phase, Run
from planner.heuristics.spaces import Spaces, range_size, range_value
from planner.kernels.journal import forget, mark, roll_back
from planner.kernels.layout import CURRENT, FLOOR, LEVELS, MOVE_COUNT, SCORE, STEP_COUNT
from planner.kernels.lists import OWNER, move_element
from planner.kernels.native import Kernel, Words, call, fixed, inline
from planner.kernels.progress import counts_are_spent
from planner.kernels.scoring import copy_score, needs_python, rescore
from planner.kernels.variables import assign, read
from planner.model.schema import Role

# The state of the phase. Each task is three words: a placing kernel, its settings, and which thing it places.
TASK, TASKS_END, CANDIDATE, WINNER = range(4)
TASK_SIZE = 3
NO_WINNER = -1
# What a placing kernel returns.
SKIPPED, PLACED, EXHAUSTED = range(3)


@attrs.frozen(kw_only=True)
class Construction(Phase):
    """Assigns what is unassigned, in the order of the solution's collections, and leaves the rest as it is.

    An entity tries every combination of its unassigned variables, and a list element every position.
    """

    def _prepare(self, run: Run) -> Callable[[], None]:
        director, arena = run.director, run.arena
        kernel = director.kernel(construct)
        groups = [(director.kernel(place), settings, count) for place, settings, count in _groups(run.spaces)]

        def run_phase() -> None:
            tasks = [word for place, settings, count in groups for n in range(count) for word in (place, settings, n)]
            first = arena.store(tasks)
            phase = arena.store([first, first + len(tasks), 0, NO_WINNER])
            run.drive(kernel, phase, run.begin(self.termination, is_search=False), director.recover)
            run.is_initialized = director.state.is_initialized(arena)
            director.keep_as_best()

        return run_phase


def _groups(space: Spaces) -> list[tuple[Kernel, int, int]]:
    groups: list[tuple[Kernel, int, int]] = []
    basic = space.variables(Role.BASIC)
    for family in space.problem.families.values():
        runs: list[tuple[list[int], list[int]]] = []
        for entity in space.by_difficulty(family.values[1:]):
            free = [x for x in basic if isinstance(entity, x.owner) and not space.problem.pins.holds(entity, x)]
            if ranges := [space.ranges(variable, True).address for variable in free]:
                if not runs or runs[-1][0] != ranges:
                    runs.append((ranges, []))
                runs[-1][1].append(family.add(entity))
        for ranges, rows in runs:
            groups.append((place_entity, space.arena.store([space.arena.store(rows), len(ranges), *ranges]), len(rows)))
    places = [space.places(variable, True) for variable in space.variables(Role.LIST, Role.CHAIN)]
    return groups + [(place_element, each.address, each.element_count) for each in places]


@inline
def place_entity(arena: Words, settings: int, row: int, candidate: int) -> int:
    """The candidate's digits pick a value for each unassigned variable. The last variable changes fastest."""
    entity, outcome = fixed(arena, fixed(arena, settings + ENTITIES) + row), EXHAUSTED
    for n in range(fixed(arena, settings + VARIABLE_COUNT) - 1, -1, -1):
        ranges = fixed(arena, settings + RANGES + n)
        variable, size = fixed(arena, ranges + spaces.VARIABLE), range_size(arena, ranges, entity)
        if read(arena, variable, entity) == 0:
            assign(arena, variable, entity, range_value(arena, ranges, entity, candidate % size))
            candidate, outcome = candidate // size, PLACED
    return EXHAUSTED if candidate else outcome


@inline
def place_element(arena: Words, places: int, row: int, candidate: int) -> int:
    lists, element = fixed(arena, places + spaces.LISTS), fixed(arena, fixed(arena, places + spaces.ELEMENTS) + row)
    anchors = fixed(arena, places + spaces.ANCHOR_COUNT)
    if read(arena, lists + OWNER, element) or candidate >= anchors + fixed(arena, places + spaces.MAY_UNASSIGN):
        return EXHAUSTED
    owner, before = destination(arena, places, candidate)
    if owner:
        move_element(arena, lists, element, owner, before)
    return PLACED if owner or candidate == anchors else SKIPPED


@inline
def construct(arena: Words, phase: int, batch: int, _: int) -> int:
    for _round in range(batch):
        task, winner = arena[phase + TASK], arena[phase + WINNER]
        if task == arena[phase + TASKS_END]:
            return ENDED
        marked = mark(arena)
        outcome = call(arena[task], arena, arena[task + 1], arena[task + 2], arena[phase + CANDIDATE])
        if outcome == PLACED and counts_are_spent(arena):
            roll_back(arena, marked)
            return ENDED
        if outcome == EXHAUSTED:
            roll_back(arena, marked)
            if winner != NO_WINNER:
                mark(arena)
                call(arena[task], arena, arena[task + 1], arena[task + 2], winner)
        is_better = outcome != SKIPPED and rescore(arena, outcome == PLACED and winner != NO_WINNER)
        if needs_python(arena):
            return STOPPED_FOR_PYTHON
        if outcome == EXHAUSTED:
            forget(arena)
            copy_score(arena, SCORE, CURRENT)
            arena[STEP_COUNT] += winner != NO_WINNER
            arena[phase + TASK], arena[phase + CANDIDATE], arena[phase + WINNER] = task + TASK_SIZE, 0, NO_WINNER
            continue
        if is_better:
            # A later candidate has to beat this one, not just equal it.
            copy_score(arena, SCORE, FLOOR)
            arena[FLOOR + fixed(arena, LEVELS) - 1] += 1
            arena[phase + WINNER] = arena[phase + CANDIDATE]
        arena[MOVE_COUNT] += outcome == PLACED
        arena[phase + CANDIDATE] += 1
        roll_back(arena, marked)
    return PAUSED
