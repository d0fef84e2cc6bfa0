"""Construction: assigns what is unassigned, one thing per step, and leaves the rest as it is."""

from collections.abc import Callable, Iterable
from typing import Literal, TypeAlias, get_args

import attrs

from planner.errors import ConfigError
from planner.heuristics import parameters
from planner.heuristics.engine.batches import ENDED, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.retry import Retry, keep_for_retry, take_retry
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.base import MoveNode, Moves
from planner.heuristics.moves.lists import LIST_ROLES
from planner.heuristics.phases.optional import is_needless_loss, partial_changes, store_required_cells
from planner.heuristics.phases.placers import PLACING, Placer, Queue, Task, enter_task, selects_subject
from planner.heuristics.phases.sampling import Sampler
from planner.heuristics.selection.builder import SelectorNode
from planner.heuristics.selection.choices import DONE, EXHAUSTED, copy_tape, make, start_move
from planner.heuristics.selection.selectors import (
    DRAWN_ORDERS,
    EntityOrder,
    EntitySelector,
    ValueOrder,
    ValueSelector,
    own_order,
)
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
from planner.kernels.records import Record, word, words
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
NEVER, NON_DETERIORATING, FEASIBLE, FEASIBLE_OR_NON_DETERIORATING = range(4)  # In the order of `PickEarly`.


class ConstructionLoop(Record):
    """The settings and the state of a construction."""

    tasks = word()  # The address of the first `Task`.
    tasks_end = word()  # Where they end.
    repeats = word()  # Whether the tasks are repeated until a whole round of them places nothing.
    pick_early = word()  # NEVER, or one of the constants after it.
    hard_levels = word()  # How many levels of the score are hard.
    winner_tape = word()  # The address of the choices of the step's best move so far.
    tape_size = word()  # The most choices of a move.
    regret = word()  # For regret insertion, a `Regret`. Otherwise 0.
    required = word()  # If anything may stay unassigned, the `RequiredCells`. Otherwise 0.
    task = word()  # The one that is being placed.
    idle_words = word()  # Task.SIZE times the number of tasks in a row that have placed nothing.
    has_winner = word()  # Whether the step has a best move yet.
    is_decided = word()  # Whether all its moves have been tried, so that the best is to be done again and kept.
    retry = words(Retry.SIZE)  # The move that has to be tried again once Python has made room.


class Regret(Record):
    """The state of regret insertion, which compares the two best moves of each entity or element."""

    subject = word()  # The one whose moves are being tried, as SUBJECT names it.
    option_count = word()  # How many moves it has had.
    best_tape = word()  # The address of the choices of its best move.
    best_score = word()  # The address of that move's score.
    second_score = word()  # The address of the score of its second best move.
    largest_regret = word()  # The address of the largest difference between those two in this step.


@attrs.frozen
class _Stage:
    """One run of the kernel. It has a task for each item of each selector and each of that selector's trees."""

    queues: list[tuple[SelectorNode | None, list[MoveNode]]]  # Without a selector, a tree selects what it places.
    repeats: bool = False  # Whether the tasks are repeated until a whole round of them places nothing.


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

    Whatever the settings, a step lowers the score only if it assigns something that may not stay unassigned. So the
    result is nearer to complete than the start, or else scores at least as well.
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
        is_queued = self.sample_above and not self.algorithm.endswith(("insertion", "pool"))
        placer = Placer(run.space, *self._orders(), parameters.LATEST_PLACES if is_queued else None)
        director, arena = run.director, run.arena
        kernel, is_regret = director.kernel(construct), self.algorithm == "regret_insertion"
        sampler = Sampler(placer, self.sample_above) if self.sample_above else None
        stages = self._stages(placer, sampler)
        roots = [root for stage in stages for _, nodes in stage.queues for root in nodes]
        is_falling = run.falling_levels == arena[LEVELS] and not is_regret
        default = NON_DETERIORATING if is_falling else NEVER
        early = get_args(PickEarly).index(self.pick_early) if self.pick_early else default
        required = store_required_cells(run.space)

        def run_stage(tasks: list[int], repeats: bool, sampler: Sampler | None) -> bool:
            """Whether it has come to its last task."""
            run.begin(self.termination, roots, is_search=False)
            first = arena.store(tasks)
            phase = ConstructionLoop.store(
                arena,
                tasks=first,
                tasks_end=first + len(tasks),
                repeats=repeats,
                pick_early=early,
                hard_levels=hard_level_count(director.rules.zero),
                winner_tape=run.tape(roots),
                tape_size=max((root.choices for root in roots), default=0),
                regret=_store_regret(run, roots) if is_regret else 0,
                required=required,
                task=first,
                retry=Retry.pack(tape=run.tape(roots)),
            )
            self._drive(run, kernel, phase, sampler)
            return arena[phase + ConstructionLoop.task] == first + len(tasks)

        def run_phase() -> None:
            for stage in (each for each in stages if each.queues):
                tasks = [
                    (node.address, selector.address if selector else 0, item)
                    for selector, nodes in stage.queues
                    for item in (placer.items(selector) if selector else [0])
                    for node in nodes
                ]
                is_through = run_stage(_packed(tasks), stage.repeats, sampler)
                if is_through and sampler and self.termination is None and (missed := sampler.missed(tasks)):
                    run_stage(_packed(missed), False, None)
            run.is_initialized = director.state.is_initialized(arena)
            director.solutions.keep_as_best()

        return run_phase

    def _drive(self, run: Run, kernel: int, phase: int, sampler: Sampler | None) -> None:
        """Runs one stage. Samples shrink to meet the solver's time limit, but not a limit of the phase itself."""
        tasks = range(
            run.arena[phase + ConstructionLoop.tasks], run.arena[phase + ConstructionLoop.tasks_end], Task.SIZE
        )

        def keep_on_schedule() -> None:
            if sampler and self.termination is None:
                sampler.keep_on_schedule(tasks, run.arena[phase + ConstructionLoop.task])

        run.driver.between_batches.append(keep_on_schedule)
        run.driver.drive(kernel, phase, run.director.memory.recover)
        run.driver.between_batches.remove(keep_on_schedule)

    def _orders(self) -> tuple[str, str]:
        """The sorter manners of the entities and of the values: as given, or else as the algorithm implies."""
        name = self.algorithm
        entities, values = "decreasing_difficulty_if_available", "increasing_strength_if_available"
        if "fit" in name:
            entities = "decreasing_difficulty" if name.endswith("decreasing") else "none"
            values = {"weakest": "increasing_strength", "strongest": "decreasing_strength"}.get(
                name.split("_")[0], "none"
            )
        return self.entity_order or entities, self.value_order or values

    def _stages(self, placer: Placer, sampler: Sampler | None) -> list[_Stage]:
        """What the algorithm comes to: a pool of all placements, a queue of values, or a queue of entities."""
        enumerated = placer.builder.enumerated
        if self.algorithm.endswith(("insertion", "pool")):
            trees = [
                placer.builder.build(each, PLACING)
                if selects_subject(each)
                else placer.pool(placer.by_entity(self.entities, self.values, [each]))
                for each in self.moves
            ] or [placer.pool(placer.by_entity(self.entities, self.values, ()))]
            return [_Stage([(None, [enumerated(tree)])], repeats=True) for tree in trees if tree]
        if self.algorithm == "allocate_to_value_from_queue":
            by_value = placer.by_value(self.entities, self.values, self.moves)
            has_lists = bool(placer.space.variables(*LIST_ROLES))
            moves = () if by_value else self.moves
            rest = placer.by_entity(self.entities, self.values, moves) if has_lists or not by_value else []
            lists = _Stage(
                [(x.selector, list(map(enumerated, x.nodes))) for x in rest if x.variables[0].role in LIST_ROLES]
            )
            return [*(_Stage([(x.selector, list(map(enumerated, x.nodes)))], repeats=True) for x in by_value), lists]
        queues = placer.by_entity(self.entities, self.values, self.moves)
        return [_Stage([(x.selector, [self._node(placer, sampler, x, tree) for tree in x.nodes]) for x in queues])]

    def _node(self, placer: Placer, sampler: Sampler | None, queue: Queue, tree: MoveNode) -> MoveNode:
        """The node that goes through one tree's moves for an item of a queue of entities or elements."""
        skips_values = self.values.filter or self.values.count_limit or own_order(self.values) in DRAWN_ORDERS
        partial = partial_changes(placer.builder, tree) if (sampler or skips_values) and not self.moves else []
        in_full = placer.one_after_another([tree, *partial] if skips_values else [tree])
        return sampler.node_for(queue, tree, partial, in_full) if sampler else in_full


def _packed(tasks: list[tuple[int, int, int]]) -> list[int]:
    return [word for node, selector, item in tasks for word in Task.pack(node=node, selector=selector, item=item)]


def _store_regret(run: Run, roots: list[MoveNode]) -> int:
    best, second, largest = (run.arena.allocate(run.arena[LEVELS]) for _ in range(3))
    return Regret.store(
        run.arena, best_tape=run.tape(roots), best_score=best, second_score=second, largest_regret=largest
    )


@inline
def construct(arena: Words, phase: int, batch: int, _: int) -> int:
    """Runs up to `batch` rounds of a `ConstructionLoop`.

    Each round tries one way to place the current task. Once all have been tried, the next round replays the best one
    and keeps it as the step, unless staying unassigned is allowed and scores better.
    """
    regret = fixed(arena, phase + ConstructionLoop.regret)
    early = fixed(arena, phase + ConstructionLoop.pick_early)
    required = fixed(arena, phase + ConstructionLoop.required)
    for _round in range(batch):
        if arena[phase + ConstructionLoop.task] == fixed(arena, phase + ConstructionLoop.tasks_end):
            return ENDED
        is_decided, marked = arena[phase + ConstructionLoop.is_decided] != 0, mark(arena)
        retried = take_retry(arena, phase + ConstructionLoop.retry)
        start_move(arena, fixed(arena, phase + ConstructionLoop.winner_tape) if is_decided else retried)
        outcome = make(arena, enter_task(arena, arena[phase + ConstructionLoop.task]))
        if arena[STATUS] == 0 and not is_decided and (outcome != DONE or must_stop(arena)):
            roll_back(arena, marked)
            if outcome == DONE:
                return ENDED
            if outcome == EXHAUSTED:
                _end_of_moves(arena, phase)
            continue
        has_floor = (
            arena[phase + ConstructionLoop.has_winner] != 0
            and early <= NON_DETERIORATING
            and not (is_decided or regret)
        )
        is_scored = arena[STATUS] == 0 and rescore(arena, has_floor)
        if needs_python(arena):
            keep_for_retry(arena, phase + ConstructionLoop.retry, outcome == DONE)
            return STOPPED_FOR_PYTHON
        if not is_decided:
            arena[MOVE_COUNT] += 1
            if fixed(arena, TRACE_HOOK):
                call(fixed(arena, TRACE_HOOK), arena, int(is_scored), int(is_scored), 0)
            is_picked = is_scored and _is_good_enough(arena, early, fixed(arena, phase + ConstructionLoop.hard_levels))
            if not is_picked or is_needless_loss(arena, required):
                if is_scored:
                    _consider(arena, phase)
                roll_back(arena, marked)
                continue
        elif is_needless_loss(arena, required):
            _leave_unassigned(arena, phase, marked)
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
    """Whether the move in the arena is picked early, by the rule `early`."""
    if early <= NON_DETERIORATING:
        return early == NON_DETERIORATING and compare(arena, SCORE, CURRENT) >= 0
    for level in range(hard_levels):
        if arena[SCORE + level] < (0 if early == FEASIBLE else min(0, arena[CURRENT + level])):
            return False
    return True


@native
def _next_task(arena: Words, phase: int, has_placed: bool) -> None:
    """Turns to the next task. Repeating tasks start again at the first, until a whole round has placed nothing."""
    first = fixed(arena, phase + ConstructionLoop.tasks)
    end = fixed(arena, phase + ConstructionLoop.tasks_end)
    arena[phase + ConstructionLoop.task] += Task.SIZE
    arena[phase + ConstructionLoop.idle_words] = (
        0 if has_placed else arena[phase + ConstructionLoop.idle_words] + Task.SIZE
    )
    if fixed(arena, phase + ConstructionLoop.repeats):
        if arena[phase + ConstructionLoop.idle_words] == end - first:
            arena[phase + ConstructionLoop.task] = end
        elif arena[phase + ConstructionLoop.task] == end:
            arena[phase + ConstructionLoop.task] = first
    arena[phase + ConstructionLoop.has_winner] = arena[phase + ConstructionLoop.is_decided] = 0
    arena[STEP_STAMP] += 1


@native
def _leave_unassigned(arena: Words, phase: int, marked: int) -> None:
    """Undoes the step's best move. A pool would offer its subject again, so there the subject is marked as decided."""
    roll_back(arena, marked)
    is_pool = fixed(arena, arena[phase + ConstructionLoop.task] + Task.selector) == 0
    if is_pool:
        arena[arena[SUBJECT]] = 1
    _next_task(arena, phase, is_pool)


@native
def _end_of_moves(arena: Words, phase: int) -> None:
    """After a task's last move: decides on its best one, or turns to the next task if it had none."""
    if fixed(arena, phase + ConstructionLoop.regret):
        _compare_regret(arena, phase)
    arena[phase + ConstructionLoop.is_decided] = arena[phase + ConstructionLoop.has_winner]
    if not arena[phase + ConstructionLoop.has_winner]:
        _next_task(arena, phase, False)


@native
def _consider(arena: Words, phase: int) -> None:
    """Keeps the move in the arena if it is the step's best, or for regret insertion among its subject's best two."""
    regret = fixed(arena, phase + ConstructionLoop.regret)
    if regret == 0:
        if not arena[phase + ConstructionLoop.has_winner] or compare(arena, SCORE, FINALIST) > 0:
            arena[phase + ConstructionLoop.has_winner] = 1
            copy_score(arena, SCORE, FINALIST)
            raise_floor(arena)
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, phase + ConstructionLoop.winner_tape))
        return
    if arena[SUBJECT] != arena[regret + Regret.subject]:
        _compare_regret(arena, phase)
    best = fixed(arena, regret + Regret.best_score)
    second = fixed(arena, regret + Regret.second_score)
    if arena[regret + Regret.option_count] == 0 or compare(arena, SCORE, best) > 0:
        copy_score(arena, best, second)
        copy_score(arena, SCORE, best)
        copy_tape(arena, fixed(arena, TAPE), fixed(arena, regret + Regret.best_tape))
    elif arena[regret + Regret.option_count] == 1 or compare(arena, SCORE, second) > 0:
        copy_score(arena, SCORE, second)
    arena[regret + Regret.subject] = arena[SUBJECT]
    arena[regret + Regret.option_count] += 1


@native
def _compare_regret(arena: Words, phase: int) -> None:
    """After a subject's last move: makes its best move the step's winner if its regret is the largest so far.

    The regret is the best score minus the second best. With only one option it is infinite.
    """
    regret = fixed(arena, phase + ConstructionLoop.regret)
    best = fixed(arena, regret + Regret.best_score)
    loss = fixed(arena, regret + Regret.second_score)
    largest = fixed(arena, regret + Regret.largest_regret)
    if arena[regret + Regret.option_count]:
        for level in range(fixed(arena, LEVELS)):
            arena[loss + level] = (
                arena[best + level] - arena[loss + level] if arena[regret + Regret.option_count] > 1 else INT_LIMIT
            )
        order = compare(arena, loss, largest) if arena[phase + ConstructionLoop.has_winner] else 1
        if order > 0 or (order == 0 and compare(arena, best, FINALIST) > 0):
            arena[phase + ConstructionLoop.has_winner] = 1
            copy_score(arena, loss, largest)
            copy_score(arena, best, FINALIST)
            winner_tape = fixed(arena, phase + ConstructionLoop.winner_tape)
            for n in range(fixed(arena, phase + ConstructionLoop.tape_size)):
                arena[winner_tape + n] = arena[fixed(arena, regret + Regret.best_tape) + n]
    arena[regret + Regret.subject] = arena[regret + Regret.option_count] = 0
