"""Construction: assigns what is unassigned, one thing per step, and leaves the rest as it is."""

from collections.abc import Callable, Iterable
from typing import Literal, TypeAlias, get_args

import attrs

from planner.errors import ConfigError
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Run
from planner.heuristics.moves.base import MoveNode, Moves
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.phases.placers import PLACING, TASK_SIZE, Placer, enter_task, selects_subject
from planner.heuristics.phases.sampling import Sampler
from planner.heuristics.selection.builder import SelectorNode
from planner.heuristics.selection.choices import DONE, EXHAUSTED, copy_tape, make, start_move
from planner.heuristics.selection.selectors import EntityOrder, EntitySelector, ValueOrder, ValueSelector
from planner.heuristics.validators import instance_of, must_be, one_of, optional_positive_int
from planner.kernels.journal import commit, mark, roll_back
from planner.kernels.layout import (
    CURRENT,
    FINALIST,
    INT_LIMIT,
    LEVELS,
    MOVE_COUNT,
    SCORE,
    STATUS,
    STEP_COUNT,
    STEP_HOOK,
    STEP_STAMP,
    SUBJECT,
    TAPE,
    TRACE_HOOK,
)
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.progress import must_stop
from planner.kernels.scoring import compare, copy_score, needs_python, raise_floor, rescore
from planner.model.scores import hard_level_count

Algorithm: TypeAlias = Literal[
    "allocate_entity_from_queue",
    "first_fit",
    "first_fit_decreasing",
    "weakest_fit",
    "weakest_fit_decreasing",
    "strongest_fit",
    "strongest_fit_decreasing",
    "allocate_to_value_from_queue",
    "allocate_from_pool",
    "cheapest_insertion",
    "regret_insertion",
]
PickEarly: TypeAlias = Literal[
    "never", "first_non_deteriorating_score", "first_feasible_score", "first_feasible_score_or_non_deteriorating_hard"
]
NEVER, NON_DETERIORATING, FEASIBLE, FEASIBLE_OR_NON_DETERIORATING = range(4)

# The settings of the phase. Tasks that go round are repeated until a whole round places nothing.
TASKS, TASKS_END, GOES_ROUND, PICK_EARLY, HARD_LEVELS, WINNER_TAPE, RETRY_TAPE, TAPE_SIZE, REGRET = range(9)
# Its state.
TASK, IDLE_WORDS, HAS_WINNER, IS_DECIDED, RETRY = range(9, 14)
# For regret: the subject being judged, its number of moves, and the addresses of its best tape and of three scores.
JUDGED, OPTIONS, BEST_TAPE, BEST_OPTION, SECOND_OPTION, LARGEST_REGRET = range(6)


def _as_tuple(moves: Moves | Iterable[Moves]) -> tuple[Moves, ...]:
    return (moves,) if isinstance(moves, Moves) else tuple(moves)


@attrs.frozen(kw_only=True)
class Construction(Phase):
    """By default each entity in turn gets its best combination of values, and each list element its best place.

    Each of several `moves` is a step of its own for an entity, so a list of changes assigns variables one by one,
    and a cartesian product assigns them together. `entities` and `values` order and filter what is tried. Picking
    early is the default where assigning more can only lower the score, as it then changes nothing but the time.
    If a queue of entities would try more than `sample_above` moves in all, each tries its share of those at random.
    With that setting it also tries fewer once it is on course to take much of the solver's time limit.
    """

    algorithm: Algorithm = attrs.field(default="allocate_entity_from_queue", validator=one_of(Algorithm))
    entity_order: EntityOrder | None = attrs.field(default=None, validator=one_of(EntityOrder))
    value_order: ValueOrder | None = attrs.field(default=None, validator=one_of(ValueOrder))
    pick_early: PickEarly | None = attrs.field(default=None, validator=one_of(PickEarly))
    entities: EntitySelector = attrs.field(factory=EntitySelector, validator=instance_of(EntitySelector))
    values: ValueSelector = attrs.field(factory=ValueSelector, validator=instance_of(ValueSelector))
    moves: tuple[Moves, ...] = attrs.field(
        default=(),
        converter=_as_tuple,
        validator=must_be("kinds of move", lambda x: all(isinstance(y, Moves) for y in x)),
    )
    sample_above: int | None = attrs.field(default=None, validator=optional_positive_int)

    def __attrs_post_init__(self) -> None:
        if self.sample_above and self.moves:
            raise ConfigError("A Construction samples only its default moves. Leave out sample_above, or the moves.")
        if self.algorithm == "regret_insertion" and self.pick_early not in (None, "never"):
            raise ConfigError("Regret insertion has to see every move, so it cannot pick early.")

    def _prepare(self, run: Run) -> Callable[[], None]:
        director, arena, placer = run.director, run.arena, Placer(run.space, *self._orders())
        kernel, is_regret = director.kernel(construct), self.algorithm == "regret_insertion"
        sampler = Sampler(placer, self.sample_above) if self.sample_above else None
        stages = self._stages(placer, sampler)
        roots = [root for stage in stages for _, nodes, _ in stage for root in nodes]
        is_falling = run.falling_levels == arena[LEVELS] and not is_regret
        early = (
            get_args(PickEarly).index(self.pick_early)
            if self.pick_early
            else NON_DETERIORATING
            if is_falling
            else NEVER
        )

        def run_phase() -> None:
            for stage in filter(None, stages):
                tasks = [
                    word
                    for picker, nodes, _ in stage
                    for item in (placer.items(picker) if picker else [0])
                    for node in nodes
                    for word in (node.address, picker.address if picker else 0, item)
                ]
                run.begin(self.termination, roots, is_search=False)
                first, size = arena.store(tasks), max((root.choices for root in roots), default=0)
                regret = (
                    arena.store([0, 0, run.tape(roots), *(arena.allocate(arena[LEVELS]) for _ in range(3))])
                    if is_regret
                    else 0
                )
                settings = [first, first + len(tasks), stage[0][2], early, hard_level_count(director.rules.zero)]
                phase = arena.store([*settings, run.tape(roots), run.tape(roots), size, regret, first, 0, 0, 0, 0])
                self._drive(run, kernel, phase, sampler)
            run.is_initialized = director.state.is_initialized(arena)
            director.keep_as_best()

        return run_phase

    def _drive(self, run: Run, kernel: int, phase: int, sampler: Sampler | None) -> None:
        """It only hurries for the solver's time limit. A limit of its own is meant to cut it short."""
        tasks = range(run.arena[phase + TASKS], run.arena[phase + TASKS_END], TASK_SIZE)

        def keep_pace() -> None:
            if sampler and self.termination is None:
                sampler.keep_pace(tasks, run.arena[phase + TASK])

        run.between_batches.append(keep_pace)
        run.drive(kernel, phase, run.director.recover)
        run.between_batches.remove(keep_pace)

    def _orders(self) -> tuple[str, str]:
        name = self.algorithm
        entities, values = "decreasing_difficulty_if_available", "increasing_strength_if_available"
        if "fit" in name:
            entities = "decreasing_difficulty" if name.endswith("decreasing") else "none"
            values = {"weakest": "increasing_strength", "strongest": "decreasing_strength"}.get(
                name.split("_")[0], "none"
            )
        return self.entity_order or entities, self.value_order or values

    def _stages(
        self, placer: Placer, sampler: Sampler | None
    ) -> list[list[tuple[SelectorNode | None, list[MoveNode], bool]]]:
        """Each stage is a list of queues: a picker, its trees, and whether the stage goes round."""
        enumerated = placer.builder.enumerated
        if self.algorithm.endswith(("insertion", "pool")):
            trees = [
                placer.builder.build(each, PLACING)
                if selects_subject(each)
                else placer.pool(placer.by_entity(self.entities, self.values, [each]))
                for each in self.moves
            ] or [placer.pool(placer.by_entity(self.entities, self.values, ()))]
            return [[(None, [enumerated(tree)], True)] for tree in trees if tree]
        if self.algorithm == "allocate_to_value_from_queue":
            by_value = placer.by_value(self.entities, self.values, self.moves)
            has_lists = bool(placer.space.variables(*LIST_ROLES))
            moves = () if by_value else self.moves
            rest = placer.by_entity(self.entities, self.values, moves) if has_lists or not by_value else []
            lists = [
                (x.picker, list(map(enumerated, x.nodes)), False) for x in rest if x.variables[0].role in LIST_ROLES
            ]
            return [*([(x.picker, list(map(enumerated, x.nodes)), True)] for x in by_value), lists]  # type: ignore[list-item]
        queues = placer.by_entity(self.entities, self.values, self.moves)
        return [
            [(x.picker, [sampler.node_for(x, y) if sampler else enumerated(y) for y in x.nodes], False) for x in queues]
        ]


@inline
def construct(arena: Words, phase: int, batch: int, _: int) -> int:
    """Each round tries one way to place something, or redoes the best one once they have all been tried."""
    regret, early = fixed(arena, phase + REGRET), fixed(arena, phase + PICK_EARLY)
    for _round in range(batch):
        if arena[phase + TASK] == fixed(arena, phase + TASKS_END):
            return ENDED
        is_decided, marked = arena[phase + IS_DECIDED] != 0, mark(arena)
        start_move(arena, fixed(arena, phase + WINNER_TAPE) if is_decided else arena[phase + RETRY])
        outcome, arena[phase + RETRY] = make(arena, enter_task(arena, arena[phase + TASK])), 0
        if arena[STATUS] == 0 and not is_decided and (outcome != DONE or must_stop(arena)):
            roll_back(arena, marked)
            if outcome == DONE:
                return ENDED
            if outcome == EXHAUSTED:
                _end_of_moves(arena, phase)
            continue
        has_floor = arena[phase + HAS_WINNER] != 0 and early <= NON_DETERIORATING and not (is_decided or regret)
        is_scored = arena[STATUS] == 0 and rescore(arena, has_floor)
        if needs_python(arena):
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, phase + RETRY_TAPE))
            arena[phase + RETRY] = fixed(arena, phase + RETRY_TAPE) if outcome == DONE else 0
            return STOPPED_FOR_PYTHON
        if not is_decided:
            arena[MOVE_COUNT] += 1
            if fixed(arena, TRACE_HOOK):
                call(fixed(arena, TRACE_HOOK), arena, int(is_scored), int(is_scored), 0)
            if not (is_scored and _is_good_enough(arena, early, fixed(arena, phase + HARD_LEVELS))):
                if is_scored:
                    _judge(arena, phase)
                roll_back(arena, marked)
                continue
        copy_score(arena, SCORE, CURRENT)
        arena[STEP_COUNT] += 1
        if fixed(arena, STEP_HOOK):
            call(fixed(arena, STEP_HOOK), arena, 0, 0, 0)
        if arena[STATUS]:
            return STOPPED_FOR_PYTHON
        commit(arena)
        _next_task(arena, phase, True)
    return PAUSED


@inline
def _is_good_enough(arena: Words, early: int, hard_levels: int) -> bool:
    if early <= NON_DETERIORATING:
        return early == NON_DETERIORATING and compare(arena, SCORE, CURRENT) >= 0
    for level in range(hard_levels):
        if arena[SCORE + level] < (0 if early == FEASIBLE else min(0, arena[CURRENT + level])):
            return False
    return True


@native
def _next_task(arena: Words, phase: int, has_placed: bool) -> None:
    first, end = fixed(arena, phase + TASKS), fixed(arena, phase + TASKS_END)
    arena[phase + TASK] += TASK_SIZE
    arena[phase + IDLE_WORDS] = 0 if has_placed else arena[phase + IDLE_WORDS] + TASK_SIZE
    if fixed(arena, phase + GOES_ROUND):
        is_finished = arena[phase + IDLE_WORDS] == end - first
        arena[phase + TASK] = end if is_finished else first if arena[phase + TASK] == end else arena[phase + TASK]
    arena[phase + HAS_WINNER] = arena[phase + IS_DECIDED] = 0
    arena[STEP_STAMP] += 1


@native
def _end_of_moves(arena: Words, phase: int) -> None:
    if fixed(arena, phase + REGRET):
        _close_subject(arena, phase)
    arena[phase + IS_DECIDED] = arena[phase + HAS_WINNER]
    if not arena[phase + HAS_WINNER]:
        _next_task(arena, phase, False)


@native
def _judge(arena: Words, phase: int) -> None:
    regret = fixed(arena, phase + REGRET)
    if regret == 0:
        if not arena[phase + HAS_WINNER] or compare(arena, SCORE, FINALIST) > 0:
            arena[phase + HAS_WINNER] = 1
            copy_score(arena, SCORE, FINALIST)
            raise_floor(arena)
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, phase + WINNER_TAPE))
        return
    if arena[SUBJECT] != arena[regret + JUDGED]:
        _close_subject(arena, phase)
    best, second = fixed(arena, regret + BEST_OPTION), fixed(arena, regret + SECOND_OPTION)
    if arena[regret + OPTIONS] == 0 or compare(arena, SCORE, best) > 0:
        copy_score(arena, best, second)
        copy_score(arena, SCORE, best)
        copy_tape(arena, fixed(arena, TAPE), fixed(arena, regret + BEST_TAPE))
    elif arena[regret + OPTIONS] == 1 or compare(arena, SCORE, second) > 0:
        copy_score(arena, SCORE, second)
    arena[regret + JUDGED] = arena[SUBJECT]
    arena[regret + OPTIONS] += 1


@native
def _close_subject(arena: Words, phase: int) -> None:
    """The subject that loses most by its second option wins. One that has no second loses everything."""
    regret = fixed(arena, phase + REGRET)
    best, loss, largest = (
        fixed(arena, regret + BEST_OPTION),
        fixed(arena, regret + SECOND_OPTION),
        fixed(arena, regret + LARGEST_REGRET),
    )
    if arena[regret + OPTIONS]:
        for level in range(fixed(arena, LEVELS)):
            arena[loss + level] = (
                arena[best + level] - arena[loss + level] if arena[regret + OPTIONS] > 1 else INT_LIMIT
            )
        order = compare(arena, loss, largest) if arena[phase + HAS_WINNER] else 1
        if order > 0 or (order == 0 and compare(arena, best, FINALIST) > 0):
            arena[phase + HAS_WINNER] = 1
            copy_score(arena, loss, largest)
            copy_score(arena, best, FINALIST)
            for n in range(fixed(arena, phase + TAPE_SIZE)):
                arena[fixed(arena, phase + WINNER_TAPE) + n] = arena[fixed(arena, regret + BEST_TAPE) + n]
    arena[regret + JUDGED] = arena[regret + OPTIONS] = 0
