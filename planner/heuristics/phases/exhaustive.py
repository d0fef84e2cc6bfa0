"""Exhaustive search: a tree with one layer for each thing that is unassigned, and a queue of its open nodes."""

import logging
from collections.abc import Callable
from typing import Literal, TypeAlias

import attrs

from planner.errors import ConfigError
from planner.heuristics.engine.batches import ENDED, PAUSED, STOPPED_FOR_PYTHON
from planner.heuristics.engine.phase import Phase
from planner.heuristics.engine.retry import Retry, keep_for_retry, take_retry
from planner.heuristics.engine.run import Run
from planner.heuristics.phases.construction import Construction
from planner.heuristics.phases.placers import Placer, Queue, Task, enter_task
from planner.heuristics.selection.choices import DONE, EXHAUSTED, copy_tape, make, start_move
from planner.heuristics.selection.selectors import EntityOrder, EntitySelector, ValueOrder, ValueSelector
from planner.heuristics.validators import amount, one_of
from planner.kernels import layout
from planner.kernels.journal import mark, roll_back
from planner.kernels.layout import (
    BEST,
    DIRTY_END,
    DIRTY_TOP,
    LEVELS,
    MOVE_COUNT,
    SCORE,
    STATUS,
    STEP_COUNT,
    STEP_STAMP,
    TAPE,
)
from planner.kernels.native import Words, call, fixed, inline, native
from planner.kernels.progress import must_stop
from planner.kernels.records import Record, tail, word, words
from planner.kernels.scoring import compare, keep_as_best, needs_python, rescore
from planner.kernels.vectors import is_before
from planner.model.schema import Role

logger = logging.getLogger("planner")

Algorithm: TypeAlias = Literal["branch_and_bound", "brute_force"]
Exploration: TypeAlias = Literal["depth_first", "breadth_first", "score_first", "optimistic_bound_first"]


_FIRST_NODES = 1 << 12  # The size that the pool of search nodes starts with.


class ExhaustiveLoop(Record):
    """The settings and the state of an exhaustive search."""

    tasks = word()  # The address of the `Task` of each layer.
    layer_count = word()  # How many there are.
    bound_levels = word()  # How many of the hardest levels can only fall, and so bound a node.
    is_brute = word()  # Whether it is brute force, which prunes nothing.
    depth_sign = word()  # 1 to prefer deep nodes, -1 to prefer shallow ones, and 0 to go by the score.
    node_size = word()  # The words of a `SearchNode`, with its score, its `NodeEnd` and its tape.
    path = word()  # The address of a `PathEntry` for each layer.
    heap = word()  # The address of a binary heap of the open nodes.
    open_count = word()  # How many it holds.
    free = word()  # The first on the list of released nodes, or 0.
    pool = word()  # Where the next new node goes.
    pool_end = word()  # Where the room for nodes ends.
    serial = word()  # How many nodes there have been.
    expanded = word()  # The node whose children are being made, or 0.
    path_depth = word()  # How many layers are assigned in the arena.
    is_at_node = word()  # Whether those are the ones of the expanded node.
    has_solution = word()  # Whether there is a complete solution yet.
    retry = words(Retry.SIZE)  # The move that has to be tried again once Python has made room.


class SearchNode(Record):
    """A partial solution. It lives as long as it is open or has children."""

    parent = word()  # For a released node: the next on the list of those.
    depth = word()  # How many layers it assigns.
    references = word()  # Its living children, and itself while it is open.
    # The priority starts here: words that are compared in order, of which the highest is expanded first.
    signed_depth = word()  # Its depth times `depth_sign`.
    score = tail()  # One word for each level, or zeros for brute force. A `NodeEnd` follows.


class NodeEnd(Record):
    """The part of a `SearchNode` that comes after its score. The first two fields break ties in its priority."""

    depth = word()  # So the deeper node comes first.
    negated_serial = word()  # So the older node comes first. It also identifies the node.
    tape = tail()  # The choices of the move that leads to it from its parent.


class PathEntry(Record):
    """One layer of the path from the root to the solution in the arena."""

    serial = word()  # The `negated_serial` of the node whose move has been done.
    marked = word()  # The journal's mark before that move.
    wanted = word()  # The node whose move is to be done there.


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
        queues = placer.by_entity(EntitySelector(), ValueSelector(), ())
        kernel = director.kernel(explore)
        trees = {node: placer.builder.enumerated(node) for queue in queues for node in queue.nodes}
        roots = list(trees.values())

        def run_phase() -> None:
            tasks = [
                Task.pack(node=trees[node].address, selector=queue.selector.address, item=item)
                for queue in queues
                for item in placer.items(queue.selector)
                for node in queue.nodes
                if _is_open(run, queue, item)
            ]
            if not tasks:
                return
            was_initialized = run.is_initialized
            if not was_initialized:
                arena.write(BEST, [-layout.INT_LIMIT - 1] * arena[LEVELS])
            run.begin(self.termination, roots, is_search=True)
            size = SearchNode.SIZE + arena[LEVELS] + NodeEnd.SIZE + max(root.choices for root in roots)
            sign = 1 if is_brute else {"depth_first": 1, "breadth_first": -1}.get(self.exploration, 0)
            phase = ExhaustiveLoop.store(
                arena,
                tasks=arena.store([each for task in tasks for each in task]),
                layer_count=len(tasks),
                bound_levels=0 if is_brute else run.falling_levels,
                is_brute=is_brute,
                depth_sign=sign,
                node_size=size,
                path=arena.allocate(PathEntry.SIZE * (len(tasks) + 1)),
                expanded=SearchNode.store(arena, references=1, score=[0] * size),
                has_solution=was_initialized,
                retry=Retry.pack(tape=run.tape(roots)),
            )
            pool = _NodePool(run, phase, size, self.memory_limit_mb)
            run.driver.drive(kernel, phase, pool.recover)
            roll_back(arena, arena[layout.JOURNAL_START])
            run.is_initialized = bool(arena[phase + ExhaustiveLoop.has_solution])
            arena[DIRTY_TOP] = arena[DIRTY_END]
            if not run.is_initialized:
                director.solutions.keep_as_best()
            if pool.is_full and not run.is_initialized:
                with director.kernels.compiling():
                    construct = Construction(entity_order=self.entity_order, value_order=self.value_order)._prepare(run)
                construct()

        return run_phase


def _is_open(run: Run, queue: Queue, item: int) -> bool:
    """Whether an item of a queue still has something unassigned."""
    state, entity = run.director.state, queue.selector.range.domain.values[item]
    if queue.variables[0].role is not Role.BASIC:
        return not run.arena[state.lists(queue.variables[0]).owner.start + item]
    return any(isinstance(entity, x.owner) and not run.arena[state.column(x).start + item] for x in queue.variables)


class _NodePool:
    """Doubles the room for search nodes whenever the kernel has used it up, as far as the memory limit allows."""

    def __init__(self, run: Run, phase: int, node_size: int, limit_mb: float) -> None:
        self.run = run
        self.phase = phase
        self.node_size = node_size
        self.limit_mb = limit_mb
        self.count = 0
        self.is_full = False

    def recover(self) -> bool:
        """Makes room after the kernel has stopped for Python. False if the memory limit ends the search."""
        arena, phase = self.run.arena, self.phase
        if self.run.director.memory.needs_recovery:
            self.run.director.memory.recover()
            arena[phase + ExhaustiveLoop.path_depth] = arena[phase + ExhaustiveLoop.is_at_node] = 0
            return True
        added = min(max(self.count, _FIRST_NODES), int(self.limit_mb * 2**20 / 8 / (self.node_size + 2)) - self.count)
        if added <= 0:
            if not self.is_full:
                message = "Exhaustive search stops early, as its %s open nodes fill the memory limit of %g MB. The "
                logger.warning(
                    message + "result is the best so far. Explore depth first, or use local search.",
                    f"{arena[phase + ExhaustiveLoop.open_count]:,}",
                    self.limit_mb,
                )
            self.is_full = True
            return False
        self.count += added
        heap = arena.read(arena[phase + ExhaustiveLoop.heap], arena[phase + ExhaustiveLoop.open_count])
        arena[phase + ExhaustiveLoop.heap] = arena.allocate(self.count)
        arena[phase + ExhaustiveLoop.pool] = arena.allocate(added * self.node_size)
        arena[phase + ExhaustiveLoop.pool_end] = arena.size
        arena.write(arena[phase + ExhaustiveLoop.heap], heap)
        return True


@inline
def explore(arena: Words, phase: int, batch: int, _: int) -> int:
    """Each round makes one child of the node being expanded, or turns to the next open node."""
    for _round in range(batch):
        node = arena[phase + ExhaustiveLoop.expanded]
        if must_stop(arena) or (node == 0 and arena[phase + ExhaustiveLoop.open_count] == 0):
            return ENDED
        if node == 0:
            _expand_next(arena, phase, _pop(arena, phase))
            continue
        if not arena[phase + ExhaustiveLoop.is_at_node]:
            _go_to(arena, phase, node)
        if needs_python(arena) or (
            arena[phase + ExhaustiveLoop.free] == 0
            and arena[phase + ExhaustiveLoop.pool] == arena[phase + ExhaustiveLoop.pool_end]
        ):
            return STOPPED_FOR_PYTHON
        marked, depth = mark(arena), arena[node + SearchNode.depth]
        start_move(arena, take_retry(arena, phase + ExhaustiveLoop.retry))
        outcome = make(arena, enter_task(arena, fixed(arena, phase + ExhaustiveLoop.tasks) + depth * Task.SIZE))
        is_scored = outcome == DONE and arena[STATUS] == 0 and rescore(arena, False)
        if needs_python(arena):
            keep_for_retry(arena, phase + ExhaustiveLoop.retry, True)
            return STOPPED_FOR_PYTHON
        if is_scored:
            _visit(arena, phase, node, depth + 1 == fixed(arena, phase + ExhaustiveLoop.layer_count))
        roll_back(arena, marked)
        if outcome == EXHAUSTED:
            arena[STEP_COUNT] += 1
            arena[phase + ExhaustiveLoop.expanded] = 0
            _release(arena, phase, node)
            if fixed(arena, layout.STEP_HOOK):
                call(fixed(arena, layout.STEP_HOOK), arena, 0, 0, 0)
    return PAUSED


@inline
def _is_hopeless(arena: Words, phase: int, score: int) -> bool:
    """Whether nothing below a node can beat the best solution."""
    if not arena[phase + ExhaustiveLoop.has_solution]:
        return False
    for level in range(fixed(arena, phase + ExhaustiveLoop.bound_levels)):
        if arena[score + level] != arena[BEST + level]:
            return arena[score + level] < arena[BEST + level]
    return fixed(arena, phase + ExhaustiveLoop.bound_levels) == fixed(arena, LEVELS)


@native
def _visit(arena: Words, phase: int, parent: int, is_complete: bool) -> None:
    """Handles the child that has just been scored: keeps a new best solution, or opens a node unless it is pruned.

    Brute force counts only complete solutions as moves. It gives its nodes no score, so they are expanded in the order
    in which they were made.
    """
    is_brute, levels = fixed(arena, phase + ExhaustiveLoop.is_brute), fixed(arena, LEVELS)
    if is_complete or not is_brute:
        arena[MOVE_COUNT] += 1
        if fixed(arena, layout.TRACE_HOOK):
            call(fixed(arena, layout.TRACE_HOOK), arena, 1, 1, 0)
    if is_complete:
        if not arena[phase + ExhaustiveLoop.has_solution] or compare(arena, SCORE, BEST) > 0:
            arena[phase + ExhaustiveLoop.has_solution], arena[DIRTY_TOP] = 1, fixed(arena, DIRTY_END)
            keep_as_best(arena)
    elif not _is_hopeless(arena, phase, SCORE):
        node = (
            arena[phase + ExhaustiveLoop.free]
            if arena[phase + ExhaustiveLoop.free]
            else arena[phase + ExhaustiveLoop.pool]
        )
        if arena[phase + ExhaustiveLoop.free]:
            arena[phase + ExhaustiveLoop.free] = arena[node + SearchNode.parent]
        else:
            arena[phase + ExhaustiveLoop.pool] += fixed(arena, phase + ExhaustiveLoop.node_size)
        depth = arena[parent + SearchNode.depth] + 1
        arena[parent + SearchNode.references] += 1
        arena[phase + ExhaustiveLoop.serial] += 1
        arena[node + SearchNode.parent] = parent
        arena[node + SearchNode.depth] = depth
        arena[node + SearchNode.references] = 1
        arena[node + SearchNode.signed_depth] = depth * fixed(arena, phase + ExhaustiveLoop.depth_sign)
        for level in range(levels):
            arena[node + SearchNode.score + level] = 0 if is_brute else arena[SCORE + level]
        end = node + SearchNode.score + levels
        arena[end + NodeEnd.depth] = depth
        arena[end + NodeEnd.negated_serial] = -arena[phase + ExhaustiveLoop.serial]
        copy_tape(arena, fixed(arena, TAPE), end + NodeEnd.tape)
        _push(arena, phase, node)


@native
def _expand_next(arena: Words, phase: int, node: int) -> None:
    """Makes an open node the one to expand, unless a better solution has pruned it since it was opened."""
    if _is_hopeless(arena, phase, node + SearchNode.score):
        _release(arena, phase, node)
    else:
        arena[phase + ExhaustiveLoop.expanded], arena[phase + ExhaustiveLoop.is_at_node] = node, 0
        arena[STEP_STAMP] += 1


@native
def _go_to(arena: Words, phase: int, node: int) -> None:
    """Puts a node's partial solution into the arena.

    It rolls back to the last ancestor that the node shares with the solution that is there, and replays the rest.
    """
    path, depth = fixed(arena, phase + ExhaustiveLoop.path), arena[node + SearchNode.depth]
    end = SearchNode.score + fixed(arena, LEVELS)  # The offset of a node's `NodeEnd`.
    shared = depth
    while shared and (
        shared > arena[phase + ExhaustiveLoop.path_depth]
        or arena[path + shared * PathEntry.SIZE + PathEntry.serial] != arena[node + end + NodeEnd.negated_serial]
    ):
        arena[path + shared * PathEntry.SIZE + PathEntry.wanted] = node
        node, shared = arena[node + SearchNode.parent], shared - 1
    if shared < arena[phase + ExhaustiveLoop.path_depth]:
        roll_back(arena, arena[path + (shared + 1) * PathEntry.SIZE + PathEntry.marked])
    for layer in range(shared + 1, depth + 1):
        entry = path + layer * PathEntry.SIZE
        wanted = arena[entry + PathEntry.wanted]
        arena[entry + PathEntry.serial] = arena[wanted + end + NodeEnd.negated_serial]
        arena[entry + PathEntry.marked] = mark(arena)
        start_move(arena, wanted + end + NodeEnd.tape)
        make(arena, enter_task(arena, fixed(arena, phase + ExhaustiveLoop.tasks) + (layer - 1) * Task.SIZE))
        rescore(arena, False)
        if needs_python(arena):
            break
    arena[phase + ExhaustiveLoop.path_depth], arena[phase + ExhaustiveLoop.is_at_node] = depth, 1


@native
def _release(arena: Words, phase: int, node: int) -> None:
    """Drops one reference to a node. A node with none left goes onto the free list, and releases its parent."""
    while arena[node + SearchNode.depth]:
        arena[node + SearchNode.references] -= 1
        if arena[node + SearchNode.references]:
            break
        parent = arena[node + SearchNode.parent]
        arena[node + SearchNode.parent] = arena[phase + ExhaustiveLoop.free]
        arena[phase + ExhaustiveLoop.free], node = node, parent


@inline
def _is_ahead(arena: Words, a: int, b: int) -> bool:
    """Whether node `a` has a higher priority than node `b`."""
    size = SearchNode.score - SearchNode.signed_depth + fixed(arena, LEVELS) + NodeEnd.SIZE
    return is_before(arena, b + SearchNode.signed_depth, a + SearchNode.signed_depth, size)


@inline
def _push(arena: Words, phase: int, node: int) -> None:
    heap, at = arena[phase + ExhaustiveLoop.heap], arena[phase + ExhaustiveLoop.open_count]
    arena[phase + ExhaustiveLoop.open_count] += 1
    while at and _is_ahead(arena, node, arena[heap + (at - 1) // 2]):
        arena[heap + at], at = arena[heap + (at - 1) // 2], (at - 1) // 2
    arena[heap + at] = node


@native
def _pop(arena: Words, phase: int) -> int:
    arena[phase + ExhaustiveLoop.open_count] -= 1
    heap, count, at = arena[phase + ExhaustiveLoop.heap], arena[phase + ExhaustiveLoop.open_count], 0
    first, last = arena[heap], arena[heap + count]
    while 2 * at + 1 < count:
        child = 2 * at + 1
        child += child + 1 < count and _is_ahead(arena, arena[heap + child + 1], arena[heap + child])
        if not _is_ahead(arena, arena[heap + child], last):
            break
        arena[heap + at], at = arena[heap + child], child
    arena[heap + at] = last
    return first
