"""Exhaustive search: a tree with one layer for each thing that is unassigned, and a queue of its open nodes."""

import logging
from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs

from planner.errors import ConfigError
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.run import ENDED, PAUSED, STOPPED_FOR_PYTHON, Run
from planner.heuristics.phases.construction import Construction
from planner.heuristics.phases.placers import TASK_SIZE, Placer, Queue, enter_task
from planner.heuristics.selection.choices import DONE, EXHAUSTED, copy_tape, make, start_move
from planner.heuristics.selection.selectors import EntityOrder, EntitySelector, ValueOrder, ValueSelector
from planner.heuristics.validators import amount, one_of
from planner.kernels import layout
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import (
    BEST,
    LEVELS,
    MOVE_COUNT,
    SCORE,
    STALE_END,
    STALE_TOP,
    STATUS,
    STEP_COUNT,
    STEP_STAMP,
    TAPE,
)
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.progress import must_stop
from planner.kernels.scoring import compare, keep_as_best, needs_python, rescore
from planner.kernels.vectors import is_before
from planner.model.schema import Role

logger = logging.getLogger("planner")

Algorithm: TypeAlias = Literal["branch_and_bound", "brute_force"]
Exploration: TypeAlias = Literal["depth_first", "breadth_first", "score_first", "optimistic_bound_first"]

# The settings. An open node's priority is its depth times DEPTH_SIGN, its score, its depth, then its age.
TASKS, LAYERS, BOUND_LEVELS, IS_BRUTE, DEPTH_SIGN, NODE_SIZE, RETRY_TAPE, PATH = range(8)
# The state: a binary heap of open nodes, the pool that nodes come from, and the node being expanded.
HEAP, OPEN_COUNT, FREE, POOL, POOL_END, SERIAL, EXPANDED, PATH_DEPTH, IS_AT_NODE, HAS_SOLUTION, RETRY, PHASE_SIZE = (
    range(8, 20)
)
# A node lives as long as it is open or has children. Its tape follows its priority.
PARENT, DEPTH, USERS, PRIORITY = range(4)
# For each layer of the path: the serial number of the node that is done, the journal's mark before it, and a node.
DONE_SERIAL, MARKED, WANTED, PATH_SIZE = range(4)

_FIRST_NODES = 1 << 12


@attrs.frozen(kw_only=True)
class ExhaustiveSearch(Phase):
    """Finds the best way to assign what is unassigned, for problems of toy size.

    Branch and bound prunes by the levels that assigning more can only lower. If its open nodes need more than
    `memory_limit_mb`, the phase says so and ends with the best solution that it has, or else with a constructed one.
    """

    algorithm: Algorithm = attrs.field(default="branch_and_bound", validator=one_of(Algorithm))
    exploration: Exploration = attrs.field(default="depth_first", validator=one_of(Exploration))
    entity_order: EntityOrder | None = attrs.field(default=None, validator=one_of(EntityOrder))
    value_order: ValueOrder | None = attrs.field(default=None, validator=one_of(ValueOrder))
    memory_limit_mb: float = attrs.field(default=512, validator=amount)

    def __attrs_post_init__(self) -> None:
        if self.algorithm == "brute_force" and self.exploration != "depth_first":
            raise ConfigError(f"Brute force visits every node in turn, so it cannot explore {self.exploration!r}.")

    def _prepare(self, run: Run) -> Callable[[], None]:
        director, arena, is_brute = run.director, run.arena, self.algorithm == "brute_force"
        orders = (
            ("none", "none") if is_brute else ("decreasing_difficulty_if_available", "increasing_strength_if_available")
        )
        placer = Placer(run.space, self.entity_order or orders[0], self.value_order or orders[1])
        placer.builder.is_exhaustive = True
        queues, kernel = placer.by_entity(EntitySelector(), ValueSelector(), ()), director.kernel(explore)
        trees = {node: placer.builder.enumerated(node) for queue in queues for node in queue.nodes}
        roots = list(trees.values())

        def run_phase() -> None:
            tasks = [
                (trees[node].address, queue.picker.address, item)
                for queue in queues
                for item in placer.items(queue.picker)
                for node in queue.nodes
                if _is_open(run, queue, item)
            ]
            if not tasks:
                return
            was_initialized = run.is_initialized
            if not was_initialized:
                arena.write(BEST, [-layout.INT_LIMIT - 1] * arena[LEVELS])
            run.begin(self.termination, roots, is_search=True)
            size = PRIORITY + arena[LEVELS] + 3 + max(root.choices for root in roots)
            sign = 1 if is_brute else {"depth_first": 1, "breadth_first": -1}.get(self.exploration, 0)
            phase = arena.allocate(PHASE_SIZE)
            settings = [
                arena.store([word for task in tasks for word in task]),
                len(tasks),
                0 if is_brute else run.falling_levels,
            ]
            arena.write(
                phase, [*settings, is_brute, sign, size, run.tape(roots), arena.allocate(PATH_SIZE * (len(tasks) + 1))]
            )
            arena[phase + HAS_SOLUTION], arena[phase + EXPANDED] = was_initialized, arena.store([0, 0, 1, *[0] * size])
            pool = _Pool(run, phase, size, self.memory_limit_mb)
            run.drive(kernel, phase, pool.recover)
            roll_back(arena, arena[layout.JOURNAL_START])
            run.is_initialized, arena[STALE_TOP] = bool(arena[phase + HAS_SOLUTION]), arena[STALE_END]
            if not run.is_initialized:
                director.keep_as_best()
            if pool.is_full and not run.is_initialized:
                with director.compiling():
                    construct = Construction(entity_order=self.entity_order, value_order=self.value_order)._prepare(run)
                construct()

        return run_phase


def _is_open(run: Run, queue: Queue, item: int) -> bool:
    state, entity = run.director.state, queue.picker.offer.domain.values[item]
    if queue.variables[0].role is not Role.BASIC:
        return not run.arena[state.lists(queue.variables[0]).owner.start + item]
    return any(isinstance(entity, x.owner) and not run.arena[state.column(x).start + item] for x in queue.variables)


class _Pool:
    def __init__(self, run: Run, phase: int, node_size: int, limit_mb: float) -> None:
        self.run, self.phase, self.node_size, self.limit_mb, self.count = run, phase, node_size, limit_mb, 0
        self.is_full = False

    def recover(self) -> bool:
        """False if the search cannot go on."""
        arena, phase = self.run.arena, self.phase
        if self.run.director.in_trouble:
            self.run.director.recover()
            arena[phase + PATH_DEPTH] = arena[phase + IS_AT_NODE] = 0
            return True
        added = min(max(self.count, _FIRST_NODES), int(self.limit_mb * 2**20 / 8 / (self.node_size + 2)) - self.count)
        if added <= 0:
            if not self.is_full:
                message = "Exhaustive search stops early, as its %s open nodes fill the memory limit of %g MB. The "
                logger.warning(
                    message + "result is the best so far. Explore depth first, or use local search.",
                    f"{arena[phase + OPEN_COUNT]:,}",
                    self.limit_mb,
                )
            self.is_full = True
            return False
        self.count += added
        heap = arena.read(arena[phase + HEAP], arena[phase + OPEN_COUNT])
        arena[phase + HEAP], arena[phase + POOL] = arena.allocate(self.count), arena.allocate(added * self.node_size)
        arena[phase + POOL_END] = arena.size
        arena.write(arena[phase + HEAP], heap)
        return True


@inline
def explore(arena: Words, phase: int, batch: int, _: int) -> int:
    """Each round makes one child of the node being expanded, or turns to the next open node."""
    for _round in range(batch):
        node = arena[phase + EXPANDED]
        if must_stop(arena) or (node == 0 and arena[phase + OPEN_COUNT] == 0):
            return ENDED
        if node == 0:
            _turn_to(arena, phase, _pop(arena, phase))
            continue
        if not arena[phase + IS_AT_NODE]:
            _go_to(arena, phase, node)
        if needs_python(arena) or (arena[phase + FREE] == 0 and arena[phase + POOL] == arena[phase + POOL_END]):
            return STOPPED_FOR_PYTHON
        marked, depth = mark(arena), arena[node + DEPTH]
        start_move(arena, arena[phase + RETRY])
        outcome, arena[phase + RETRY] = (
            make(arena, enter_task(arena, fixed(arena, phase + TASKS) + depth * TASK_SIZE)),
            0,
        )
        is_scored = outcome == DONE and arena[STATUS] == 0 and rescore(arena, False)
        if needs_python(arena):
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, phase + RETRY_TAPE))
            arena[phase + RETRY] = fixed(arena, phase + RETRY_TAPE)
            return STOPPED_FOR_PYTHON
        if is_scored:
            _visit(arena, phase, node, depth + 1 == fixed(arena, phase + LAYERS))
        roll_back(arena, marked)
        if outcome == EXHAUSTED:
            arena[STEP_COUNT] += 1
            arena[phase + EXPANDED] = 0
            _release(arena, phase, node)
            if fixed(arena, layout.STEP_HOOK):
                call(fixed(arena, layout.STEP_HOOK), arena, 0, 0, 0)
    return PAUSED


@inline
def _is_hopeless(arena: Words, phase: int, score: int) -> bool:
    """Whether nothing below a node can beat the best solution."""
    if not arena[phase + HAS_SOLUTION]:
        return False
    for level in range(fixed(arena, phase + BOUND_LEVELS)):
        if arena[score + level] != arena[BEST + level]:
            return arena[score + level] < arena[BEST + level]
    return fixed(arena, phase + BOUND_LEVELS) == fixed(arena, LEVELS)


@native
def _visit(arena: Words, phase: int, parent: int, is_complete: bool) -> None:
    """Brute force counts only complete solutions as scored, and opens its nodes in their own order."""
    is_brute, levels = fixed(arena, phase + IS_BRUTE), fixed(arena, LEVELS)
    if is_complete or not is_brute:
        arena[MOVE_COUNT] += 1
        if fixed(arena, layout.TRACE_HOOK):
            call(fixed(arena, layout.TRACE_HOOK), arena, 1, 1, 0)
    if is_complete:
        if not arena[phase + HAS_SOLUTION] or compare(arena, SCORE, BEST) > 0:
            arena[phase + HAS_SOLUTION], arena[STALE_TOP] = 1, fixed(arena, STALE_END)
            keep_as_best(arena)
    elif not _is_hopeless(arena, phase, SCORE):
        node = arena[phase + FREE] if arena[phase + FREE] else arena[phase + POOL]
        if arena[phase + FREE]:
            arena[phase + FREE] = arena[node + PARENT]
        else:
            arena[phase + POOL] += fixed(arena, phase + NODE_SIZE)
        depth = arena[parent + DEPTH] + 1
        arena[parent + USERS] += 1
        arena[phase + SERIAL] += 1
        arena[node + PARENT], arena[node + DEPTH], arena[node + USERS] = parent, depth, 1
        arena[node + PRIORITY] = depth * fixed(arena, phase + DEPTH_SIGN)
        for level in range(levels):
            arena[node + PRIORITY + 1 + level] = 0 if is_brute else arena[SCORE + level]
        arena[node + PRIORITY + 1 + levels], arena[node + PRIORITY + 2 + levels] = depth, -arena[phase + SERIAL]
        copy_tape(arena, fixed(arena, TAPE), node + PRIORITY + 3 + levels)
        _push(arena, phase, node)


@native
def _turn_to(arena: Words, phase: int, node: int) -> None:
    if _is_hopeless(arena, phase, node + PRIORITY + 1):
        _release(arena, phase, node)
    else:
        arena[phase + EXPANDED], arena[phase + IS_AT_NODE] = node, 0
        arena[STEP_STAMP] += 1


@native
def _go_to(arena: Words, phase: int, node: int) -> None:
    """Rolls back to where the paths of the last node and this one part, and replays the rest."""
    path, serial, depth = fixed(arena, phase + PATH), PRIORITY + 2 + fixed(arena, LEVELS), arena[node + DEPTH]
    shared = depth
    while shared and (
        shared > arena[phase + PATH_DEPTH] or arena[path + shared * PATH_SIZE + DONE_SERIAL] != arena[node + serial]
    ):
        arena[path + shared * PATH_SIZE + WANTED], node, shared = node, arena[node + PARENT], shared - 1
    if shared < arena[phase + PATH_DEPTH]:
        roll_back(arena, arena[path + (shared + 1) * PATH_SIZE + MARKED])
    for layer in range(shared + 1, depth + 1):
        entry = path + layer * PATH_SIZE
        arena[entry + DONE_SERIAL], arena[entry + MARKED] = arena[arena[entry + WANTED] + serial], mark(arena)
        start_move(arena, arena[entry + WANTED] + serial + 1)
        make(arena, enter_task(arena, fixed(arena, phase + TASKS) + (layer - 1) * TASK_SIZE))
        rescore(arena, False)
        if needs_python(arena):
            break
    arena[phase + PATH_DEPTH], arena[phase + IS_AT_NODE] = depth, 1


@native
def _release(arena: Words, phase: int, node: int) -> None:
    while arena[node + DEPTH]:
        arena[node + USERS] -= 1
        if arena[node + USERS]:
            break
        parent = arena[node + PARENT]
        arena[node + PARENT], arena[phase + FREE], node = arena[phase + FREE], node, parent


@inline
def _is_ahead(arena: Words, a: int, b: int) -> bool:
    return is_before(arena, b + PRIORITY, a + PRIORITY, fixed(arena, LEVELS) + 3)


@inline
def _push(arena: Words, phase: int, node: int) -> None:
    heap, at = arena[phase + HEAP], arena[phase + OPEN_COUNT]
    arena[phase + OPEN_COUNT] += 1
    while at and _is_ahead(arena, node, arena[heap + (at - 1) // 2]):
        arena[heap + at], at = arena[heap + (at - 1) // 2], (at - 1) // 2
    arena[heap + at] = node


@native
def _pop(arena: Words, phase: int) -> int:
    arena[phase + OPEN_COUNT] -= 1
    heap, count, at = arena[phase + HEAP], arena[phase + OPEN_COUNT], 0
    first, last = arena[heap], arena[heap + count]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and _is_ahead(arena, arena[heap + child + 1], arena[heap + child])
        if not _is_ahead(arena, arena[heap + child], last):
            break
        arena[heap + at], at = arena[heap + child], child
    arena[heap + at] = last
    return first
