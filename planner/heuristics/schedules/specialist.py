"""The specialist for shops: runs of tabu search, each from a cross of two earlier results.

Like those of `heuristics/specialists`, it works on plain tables and on a schedule of its own. To the default search it
is one more move type, which proposes its best schedule whenever that has improved. The real score judges it.
"""

import random

from planner.heuristics import parameters
from planner.heuristics.moves.base import Builder, MoveNode
from planner.heuristics.schedules.precedence import successors_of
from planner.heuristics.schedules.shop import Option, Shop
from planner.heuristics.schedules.tabu import TABU_SIZE, TabuSearch, is_wandering, iterate
from planner.heuristics.schedules.timing import (
    NEVER,
    Arc,
    Operation,
    Placement,
    Timing,
    append,
    empty_machines,
    update_all_times,
)
from planner.heuristics.selection.choices import NOT_DOABLE, Leaf, recorded, replayed, selects
from planner.heuristics.selection.ranges import CAN_BE_FOLLOWED, CAN_MOVE, ListPlaces, is_free
from planner.kernels.arena import Arena
from planner.kernels.layout import BEST_SHIFT, INT_LIMIT, REPLAY, UNJOURNALED_WORK
from planner.kernels.lists import Lists, move_element
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, tail, word
from planner.kernels.variables import cell, read
from planner.model.schema import Variable


class Saved(Record):
    """A copy of a schedule."""

    makespan = word(INT_LIMIT)  # INT_LIMIT while there is none.
    steps = tail()  # A `Step` for each operation, in a topological order.


class Step(Record):
    """One operation of a `Saved` schedule."""

    operation = word()  # Its row.
    placement = word()  # Its `Placement`.


class ShopSpecialist(Leaf):
    """A *run* is one tabu search, which ends when it has long found nothing better."""

    lists = word()  # The descriptor of the list variable.
    search = word()  # The `TabuSearch`.
    rows = word()  # The address of each element's `Operation`.
    saved_size = word()  # The words of a `Saved` schedule.
    best = word()  # The best `Saved` schedule of all.
    best_of_run = word()  # That of this run.
    pool = word()  # The address of the results of POOL_SIZE earlier runs.
    runs = word()  # How many have ended.
    patience = word()  # For how many iterations a run goes on without a gain.
    run_ends = word()  # The iteration at which this one does, or 0 if none is under way.


def shop_node(builder: Builder, variable: Variable, shop: Shop) -> MoveNode:
    arena, lists = builder.arena, builder.director.state.lists(variable)
    count, machine_count = len(shop.options), len(lists.first.rows) - 1
    # One more row, after the machines, is the other end of the arcs that stand in for none.
    first = arena.allocate((count + machine_count + 1) * Operation.SIZE)
    rows = {operation: first + n * Operation.SIZE for n, operation in enumerate(shop.options)}
    machines = {n + 1: first + (count + n) * Operation.SIZE for n in range(machine_count)}
    end, order = first + (count + machine_count) * Operation.SIZE, arena.allocate(count)
    _write_rows(arena, builder.space.places(variable).address, shop, rows, machines, end)
    search = TabuSearch.store(
        arena,
        operations=first,
        machines=machines[1],
        machines_end=end,
        order=order,
        order_end=order + count,
        scratch=arena.allocate(count + 1),
        has_setups=shop.has_setups,
        tabu_until=arena.allocate(TABU_SIZE),
        tenure=parameters.SHOP_TENURE,
    )
    empty = Saved.pack(steps=[0] * (count * Step.SIZE))
    node = builder.node(
        search_shop,
        ShopSpecialist,
        lists=lists.first.address,
        search=search,
        rows=arena.store([rows.get(n, 0) for n in range(len(lists.elements))]),
        saved_size=len(empty),
        best=arena.store(empty),
        best_of_run=arena.store(empty),
        pool=arena.store(empty * parameters.POOL_SIZE),
        patience=parameters.RUN_PATIENCE * count,
    )
    leaf = builder.leaf(node, [1], (None, (), lambda formatter: f"TabuScheduling({formatter.changes()})"))
    builder.space.move_counts[node + Leaf.counts] = f"TabuScheduling({variable.name})"
    return leaf


def _write_rows(
    arena: Arena, places: int, shop: Shop, rows: dict[int, int], machines: dict[int, int], nobody: int
) -> None:
    chance, zeros = random.Random(0), arena.allocate(len(rows) + 1)
    successors = successors_of({operation: list(lags) for operation, lags in shop.lags.items()})
    slots: dict[int, dict[int, int]] = {machine: {0: 0} for machine in machines}
    for operation, options in shop.options.items():
        for machine in options:
            slots[machine][operation] = len(slots[machine]) if shop.has_setups else 1
    # Heads count from 0, so that no operation ends before a machine's own row.
    origin = min(option.gaps[0] for options in shop.options.values() for option in options.values())

    def placement(operation: int, machine: int, option: Option) -> list[int]:
        others = list(slots[machine])[1:] if shop.has_setups else [-1]
        return Placement.pack(
            machine=machines[machine],
            duration=option.duration,
            release=option.release - origin,
            slot=slots[machine][operation],
            gaps=arena.store([option.gaps[0] - origin, *(option.gaps.get(other, 0) for other in others)]),
            delays=arena.store([option.delays.get(other, 0) for other in (0, *others)]) if option.delays else zeros,
        )

    def arcs(lags: dict[int, int]) -> list[int]:
        packed = Arc.pack(other=nobody)
        for n, (other, lag) in enumerate(lags.items()):
            packed = Arc.pack(other=rows[other], lag=lag, next_arc=arena.store(packed) if n else 0)
        return packed

    for operation, row in rows.items():
        placements = [x for each in shop.options[operation].items() for x in placement(operation, *each)]
        first = arena.store(placements)
        Operation.write(
            arena,
            row,
            predecessors=arcs(shop.lags[operation]),
            successors=arcs({other: shop.lags[other][operation] for other in successors[operation]}),
            placements=first,
            placements_end=first + len(placements),
            number=operation,
            code=chance.randrange(TABU_SIZE),
            may_move=is_free(arena, places, operation, CAN_MOVE),
            may_lead=is_free(arena, places, operation, CAN_BE_FOLLOWED),
        )
    for machine, row in machines.items():
        may_lead = is_free(arena, places, arena[places + ListPlaces.owners_from] + machine, CAN_BE_FOLLOWED)
        code = chance.randrange(TABU_SIZE)
        Operation.write(arena, row, gaps=zeros, delays=zeros, number=machine, code=code, may_lead=may_lead)


@inline
def search_shop(arena: Words, node: int, _b: int, _c: int) -> int:
    """The kernel of a `ShopSpecialist`."""
    if not (replayed(arena) if arena[REPLAY] else recorded(arena, int(_search(arena, node)))):
        return NOT_DOABLE
    selects(arena, node, 0, 0)
    return int(_propose(arena, node))


@inline
def _search(arena: Words, node: int) -> bool:
    """Runs for a slice of work, and tells whether it has found a new best."""
    search, best = fixed(arena, node + ShopSpecialist.search), fixed(arena, node + ShopSpecialist.best)
    of_run, before = fixed(arena, node + ShopSpecialist.best_of_run), arena[best + Saved.makespan]
    end = arena[UNJOURNALED_WORK] + parameters.SPECIALIST_SLICE
    while arena[UNJOURNALED_WORK] < end:
        if arena[search + TabuSearch.iteration] >= arena[node + ShopSpecialist.run_ends]:
            if not _start_run(arena, node):
                arena[UNJOURNALED_WORK] = end  # The ordinary moves get the time.
                break
        elif not iterate(arena, search):
            arena[node + ShopSpecialist.run_ends] = arena[search + TabuSearch.wanders_until] = 0
        if arena[search + Timing.makespan] < arena[of_run + Saved.makespan] and not is_wandering(arena, search):
            _save(arena, search, of_run)
            arena[search + TabuSearch.record] = arena[search + Timing.makespan]
            patience = fixed(arena, node + ShopSpecialist.patience)
            arena[node + ShopSpecialist.run_ends] = arena[search + TabuSearch.iteration] + patience
    if arena[of_run + Saved.makespan] < arena[best + Saved.makespan]:
        _copy(arena, node, of_run, best)
    return arena[best + Saved.makespan] < before


@native
def _start_run(arena: Words, node: int) -> bool:
    """Ends a run and loads the schedule for the next. False if there is none to start from."""
    search, best = fixed(arena, node + ShopSpecialist.search), fixed(arena, node + ShopSpecialist.best)
    of_run, size = fixed(arena, node + ShopSpecialist.best_of_run), fixed(arena, node + ShopSpecialist.saved_size)
    if arena[of_run + Saved.makespan] < arena[best + Saved.makespan]:
        _copy(arena, node, of_run, best)
    if arena[of_run + Saved.makespan] < INT_LIMIT:
        _add_to_pool(arena, node, of_run)
    arena[of_run + Saved.makespan] = INT_LIMIT
    # Another move type, or another worker, may have done better.
    if _load_best_solution(arena, node) and arena[search + Timing.makespan] < arena[best + Saved.makespan]:
        return True
    if arena[best + Saved.makespan] == INT_LIMIT:
        return False
    pool = fixed(arena, node + ShopSpecialist.pool)
    if arena[node + ShopSpecialist.runs] < parameters.POOL_SIZE:
        _cross(arena, search, best, best)
        # As many random moves as there are operations leave that schedule far behind.
        until = arena[search + TabuSearch.iteration] + size // Step.SIZE
        arena[search + TabuSearch.wanders_until], arena[node + ShopSpecialist.run_ends] = until, until + 1
    else:
        a = random_below(arena, parameters.POOL_SIZE)
        b = (a + 1 + random_below(arena, parameters.POOL_SIZE - 1)) % parameters.POOL_SIZE
        _cross(arena, search, pool + a * size, pool + b * size)
    return True


@inline
def _add_to_pool(arena: Words, node: int, result: int) -> None:
    """Replaces a schedule with the same makespan, which is likely much the same, or else the worst."""
    pool, size = fixed(arena, node + ShopSpecialist.pool), fixed(arena, node + ShopSpecialist.saved_size)
    replaced, is_full = pool, arena[node + ShopSpecialist.runs] >= parameters.POOL_SIZE
    for member in range(pool, pool + parameters.POOL_SIZE * size, size):
        if is_full and arena[member + Saved.makespan] == arena[result + Saved.makespan]:
            replaced = member
            break
        replaced = member if arena[member + Saved.makespan] > arena[replaced + Saved.makespan] else replaced
    if arena[result + Saved.makespan] <= arena[replaced + Saved.makespan]:
        _copy(arena, node, result, replaced)
    arena[node + ShopSpecialist.runs] += 1


@native
def _copy(arena: Words, node: int, source: int, target: int) -> None:
    for index in range(fixed(arena, node + ShopSpecialist.saved_size)):
        arena[target + index] = arena[source + index]


@inline
def _save(arena: Words, search: int, saved: int) -> None:
    step, arena[saved + Saved.makespan] = saved + Saved.steps, arena[search + Timing.makespan]
    for position in range(fixed(arena, search + Timing.order), fixed(arena, search + Timing.order_end)):
        arena[step + Step.operation] = arena[position]
        arena[step + Step.placement] = arena[arena[position] + Operation.placement]
        step += Step.SIZE


@native
def _cross(arena: Words, search: int, first: int, second: int) -> None:
    """Loads a cross of two schedules: each next operation is the first that is left in either, on its machine there.

    So two operations keep their order wherever the parents agree on it, as they do on all fixed precedences and pins.
    """
    empty_machines(arena, search)
    for operation in range(
        fixed(arena, search + Timing.operations), fixed(arena, search + Timing.machines), Operation.SIZE
    ):
        arena[operation + Operation.position] = 0
    step, other = first + Saved.steps, second + Saved.steps
    for position in range(fixed(arena, search + Timing.order), fixed(arena, search + Timing.order_end)):
        if random_below(arena, 2):
            step, other = other, step
        while arena[arena[step + Step.operation] + Operation.position]:
            step += Step.SIZE
        append(arena, arena[step + Step.operation], arena[step + Step.placement], position)
    update_all_times(arena, search)


@inline
def _best_link(arena: Words, node: int, column: int, operation: int) -> int:
    """An operation's word in one of the columns of `Lists`, in the solver's best solution."""
    address = cell(
        arena, fixed(arena, node + ShopSpecialist.lists) + column, fixed(arena, operation + Operation.number)
    )
    return arena[address + fixed(arena, BEST_SHIFT)]


@inline
def _count_down(arena: Words, operation: int, top: int) -> int:
    """Notes that one thing less holds an operation up, and adds it to the order at `top` if that was the last."""
    arena[operation + Operation.mark] -= 1
    if arena[operation + Operation.mark]:
        return top
    arena[top] = operation
    return top + 1


@native
def _load_best_solution(arena: Words, node: int) -> bool:
    """False if that has an operation on no machine, or on one that is not allowed."""
    search = fixed(arena, node + ShopSpecialist.search)
    position = top = fixed(arena, search + Timing.order)
    empty_machines(arena, search)
    for operation in range(
        fixed(arena, search + Timing.operations), fixed(arena, search + Timing.machines), Operation.SIZE
    ):
        count, arc = (
            1 + int(_best_link(arena, node, Lists.previous, operation) != 0),
            operation + Operation.predecessors,
        )
        while arc:
            count, arc = count + (fixed(arena, arc + Arc.lag) != NEVER), fixed(arena, arc + Arc.next_arc)
        arena[operation + Operation.mark] = count
        top = _count_down(arena, operation, top)
    while position < top:
        operation = arena[position]
        placement, owner = (
            fixed(arena, operation + Operation.placements),
            _best_link(arena, node, Lists.owner, operation),
        )
        while fixed(arena, fixed(arena, placement + Placement.machine) + Operation.number) != owner:
            placement += Placement.SIZE
            if placement == fixed(arena, operation + Operation.placements_end):
                return False
        append(arena, operation, placement, position)
        following, arc = _best_link(arena, node, Lists.next, operation), operation + Operation.successors
        if following:
            top = _count_down(arena, fixed(arena, fixed(arena, node + ShopSpecialist.rows) + following), top)
        while arc and fixed(arena, arc + Arc.lag) != NEVER:
            top, arc = _count_down(arena, fixed(arena, arc + Arc.other), top), fixed(arena, arc + Arc.next_arc)
        position += 1
    if position < fixed(arena, search + Timing.order_end):
        return False
    update_all_times(arena, search)
    return True


@inline
def _propose(arena: Words, node: int) -> bool:
    """Makes the real lists those of the best schedule, and tells whether that has changed them."""
    search, lists = fixed(arena, node + ShopSpecialist.search), fixed(arena, node + ShopSpecialist.lists)
    best, is_changed = fixed(arena, node + ShopSpecialist.best), False
    # Each machine's mark holds the last element that has been put in its place.
    for machine in range(
        fixed(arena, search + Timing.machines), fixed(arena, search + Timing.machines_end), Operation.SIZE
    ):
        arena[machine + Operation.mark] = 0
    for step in range(best + Saved.steps, best + fixed(arena, node + ShopSpecialist.saved_size), Step.SIZE):
        element = fixed(arena, arena[step + Step.operation] + Operation.number)
        machine = fixed(arena, arena[step + Step.placement] + Placement.machine)
        owner, before = fixed(arena, machine + Operation.number), arena[machine + Operation.mark]
        if read(arena, lists + Lists.owner, element) != owner or read(arena, lists + Lists.previous, element) != before:
            move_element(arena, lists, element, owner, before)
            is_changed = True
        arena[machine + Operation.mark] = element
    return is_changed
