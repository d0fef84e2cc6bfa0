"""The moves of local search. Each kind is a grid: its kernel does the move at a row and column, if it is doable."""

from collections.abc import Iterable

import attrs

from planner.errors import ConfigError, did_you_mean
from planner.heuristics import spaces
from planner.heuristics.settings import amount, must_be
from planner.heuristics.spaces import Places, Spaces, in_range, range_size, range_value
from planner.kernels.lists import OWNER, PREVIOUS, move_element, swap_elements
from planner.kernels.native import Kernel, Words, fixed, inline
from planner.kernels.variables import assign, read
from planner.model.annotations import as_names
from planner.model.schema import Role, Variable

# The settings of a move on basic variables: its entities, then how many ranges follow.
ENTITIES, VARIABLE_COUNT, RANGES = range(3)


@attrs.frozen
class Grid:
    kernel: Kernel
    settings: int
    rows: int
    columns: int
    share: float = 1.0


@attrs.frozen(kw_only=True)
class Moves:
    """The base of the kinds of move. In a union, `weight` is how often this kind is chosen, relative to the others."""

    weight: float = attrs.field(default=1.0, validator=amount)

    def _grids(self, space: Spaces) -> list[Grid]:
        """The moves of a problem, with shares that add up to 1 unless there are none."""
        raise NotImplementedError


def _evenly(grids: Iterable[Grid]) -> list[Grid]:
    kept = [grid for grid in grids if grid.rows and grid.columns]
    return [attrs.evolve(grid, share=1 / len(kept)) for grid in kept]


def _variables(moves: Moves, space: Spaces, role: Role, names: Iterable[str] = ()) -> list[Variable]:
    """A chain is a list underneath, and takes both kinds of move. So does a list where there is nothing else."""
    found, name = space.variables(role, Role.CHAIN), type(moves).__name__
    if not found and role is Role.LIST:
        raise ConfigError(
            f"{name} needs a list planning variable, and the model has none. Use {name.removeprefix('List')}."
        )
    found = found or space.variables(Role.LIST)
    known = {variable.name for variable in found}
    for wanted in names:
        if wanted not in known:
            raise ConfigError(
                f"{name} names {wanted!r}, which is not a planning variable. {did_you_mean(wanted, known)}"
            )
    return [variable for variable in found if not names or variable.name in names]


@attrs.frozen(kw_only=True)
class ChangeMoves(Moves):
    """Gives one variable of an entity another value: any basic variable, or the one that is named."""

    variable_name: str | None = None

    def _grids(self, space: Spaces) -> list[Grid]:
        grids = []
        for variable in _variables(self, space, Role.BASIC, [self.variable_name] if self.variable_name else []):
            if variable.role is not Role.BASIC:
                grids.append(_list_changes(space.places(variable)))
            elif (ranges := space.ranges(variable)).largest > 1:
                entities = space.movable(variable)
                settings = space.arena.store([space.arena.store(entities), 1, ranges.address])
                grids.append(Grid(change, settings, len(entities), ranges.largest))
        return _evenly(grids)


@inline
def change(arena: Words, settings: int, row: int, column: int) -> int:
    entity, ranges = fixed(arena, fixed(arena, settings + ENTITIES) + row), fixed(arena, settings + RANGES)
    if column >= range_size(arena, ranges, entity):
        return 0
    return int(
        assign(arena, fixed(arena, ranges + spaces.VARIABLE), entity, range_value(arena, ranges, entity, column))
    )


@attrs.frozen(kw_only=True)
class SwapMoves(Moves):
    """Two entities of a class exchange the values of all their basic variables, or of those that are named."""

    variable_names: tuple[str, ...] = attrs.field(default=(), converter=as_names)

    def _grids(self, space: Spaces) -> list[Grid]:
        named = _variables(self, space, Role.BASIC, self.variable_names)
        variables = [
            variable for variable in named if variable.role is Role.BASIC and space.ranges(variable).largest > 1
        ]
        grids = [_list_swaps(space.places(variable)) for variable in named if variable.role is not Role.BASIC]
        for cls in dict.fromkeys(variable.owner for variable in variables):
            ranges = [space.ranges(variable).address for variable in variables if issubclass(cls, variable.owner)]
            if len(entities := sorted({row for x in variables if x.owner is cls for row in space.movable(x)})) > 1:
                settings = space.arena.store([space.arena.store(entities), len(ranges), *ranges])
                grids.append(Grid(swap, settings, len(entities), len(entities)))
        return _evenly(grids)


@inline
def swap(arena: Words, settings: int, row: int, column: int) -> int:
    entities = fixed(arena, settings + ENTITIES)
    a, b, changed = fixed(arena, entities + row), fixed(arena, entities + column), False
    for n in range(fixed(arena, settings + VARIABLE_COUNT)):
        ranges = fixed(arena, settings + RANGES + n)
        variable = fixed(arena, ranges + spaces.VARIABLE)
        of_a, of_b = read(arena, variable, a), read(arena, variable, b)
        if not (in_range(arena, ranges, a, of_b) and in_range(arena, ranges, b, of_a)):
            return 0
        changed |= assign(arena, variable, a, of_b)
        assign(arena, variable, b, of_a)
    return int(changed)


@attrs.frozen(kw_only=True)
class ListChangeMoves(Moves):
    """Moves one element of the list variable to another place, in any entity's list."""

    def _grids(self, space: Spaces) -> list[Grid]:
        return _evenly(_list_changes(space.places(variable)) for variable in _variables(self, space, Role.LIST))


def _list_changes(places: Places) -> Grid:
    return Grid(list_change, places.address, places.element_count, places.anchor_count)


@inline
def destination(arena: Words, places: int, anchor: int) -> tuple[int, int]:
    """An owner and the element to go after. The owner is 0 where an anchor is not in any list."""
    if anchor >= fixed(arena, places + spaces.ANCHOR_COUNT):
        return 0, 0
    found = fixed(arena, fixed(arena, places + spaces.ANCHORS) + anchor)
    if anchor < fixed(arena, places + spaces.OWNER_COUNT):
        return found, 0
    owner = read(arena, fixed(arena, places + spaces.LISTS) + OWNER, found)
    return owner, found if owner else 0


@inline
def list_change(arena: Words, places: int, row: int, column: int) -> int:
    lists, element = fixed(arena, places + spaces.LISTS), fixed(arena, fixed(arena, places + spaces.ELEMENTS) + row)
    owner, before = destination(arena, places, column)
    stays = owner == read(arena, lists + OWNER, element) and before == read(arena, lists + PREVIOUS, element)
    if stays or before == element or (owner == 0 and not fixed(arena, places + spaces.MAY_UNASSIGN)):
        return 0
    move_element(arena, lists, element, owner, before)
    return 1


@attrs.frozen(kw_only=True)
class ListSwapMoves(Moves):
    """Two elements of the list variable exchange their places."""

    def _grids(self, space: Spaces) -> list[Grid]:
        return _evenly(_list_swaps(space.places(variable)) for variable in _variables(self, space, Role.LIST))


def _list_swaps(places: Places) -> Grid:
    return Grid(
        list_swap, places.address, places.element_count, places.element_count if places.element_count > 1 else 0
    )


@inline
def list_swap(arena: Words, places: int, row: int, column: int) -> int:
    lists, elements = fixed(arena, places + spaces.LISTS), fixed(arena, places + spaces.ELEMENTS)
    a, b = fixed(arena, elements + row), fixed(arena, elements + column)
    if a == b or (read(arena, lists + OWNER, a) == 0 and read(arena, lists + OWNER, b) == 0):
        return 0
    swap_elements(arena, lists, a, b)
    return 1


def _as_tuple(children: Iterable[Moves]) -> tuple[Moves, ...]:
    return tuple(children)


@attrs.frozen
class UnionMoves(Moves):
    """Chooses one of several kinds of move each time, by their weights."""

    children: tuple[Moves, ...] = attrs.field(
        converter=_as_tuple,
        validator=must_be("one or more kinds of move", lambda x: bool(x) and all(isinstance(y, Moves) for y in x)),
    )

    def _grids(self, space: Spaces) -> list[Grid]:
        weighted = [
            (grid, child.weight * grid.share) for child in self.children if child.weight for grid in child._grids(space)
        ]
        total = sum(weight for _, weight in weighted)
        return [attrs.evolve(grid, share=weight / total) for grid, weight in weighted]


def grids_of(moves: Moves | None, space: Spaces) -> list[Grid]:
    """The grids of some moves. By default, those of every change and swap that the model allows."""
    if moves is None:
        kinds = {Role.BASIC: (ChangeMoves(), SwapMoves()), Role.LIST: (ListChangeMoves(), ListSwapMoves())}
        has = {Role.BASIC: space.variables(Role.BASIC, Role.CHAIN), Role.LIST: space.variables(Role.LIST)}
        moves = UnionMoves([each for role, own in kinds.items() if has[role] for each in own])
    return moves._grids(space)
