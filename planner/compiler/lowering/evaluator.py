"""Has CPython evaluate expressions over facts: for every value of a leaf, or for every cell of a grid."""

import itertools
import math
import random
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from typing import Any

import attrs
import numpy as np

from planner.compiler.core.ir import Node, Op, Unsupported, substitute, var
from planner.compiler.core.program import snake_case
from planner.compiler.core.types import Ref
from planner.compiler.lowering.to_python import Rendering
from planner.model.cloning import reaches_entities
from planner.model.domains import exact_key
from planner.model.views import VariableRead, Views

EAGER_CELLS = 100_000  # The most cases that are evaluated without need.
_MAX_DRAINED = 1_000_000  # An iterator with this many items is taken to be endless.


class Outcome:
    """Stands in a list of results where there is no value."""


FAILS = Outcome()  # The expression raises. That is only an error if the search ever reads the cell.
UNUSED = Outcome()  # The leaf never has this value.


class Drained(tuple[Any, ...]):
    """The items that an iterator gave. Unlike the iterator, a table can hand them out again and again."""

    def __bool__(self) -> bool:
        return True


class ReadsVariable(Unsupported):
    """An expression turned out to depend on a planning or shadow variable."""


def only_values(results: Iterable[Any]) -> list[Any]:
    return [result for result in results if type(result) is not Outcome]


@attrs.frozen
class Axis:
    """The values of one leaf that an expression can tell apart."""

    values: list[Any]
    positions: list[int] | None  # The position on the axis of each of the leaf's values, unless that is its number.


@attrs.frozen
class Grid:
    """Every combination of the values of an expression's leaves."""

    rendering: Rendering
    axes: list[Axis]
    results: list[Any] = attrs.Factory(list)  # Empty until all the cells have been evaluated.

    @property
    def cell_count(self) -> int:
        return math.prod(len(axis.values) for axis in self.axes)

    def cell(self, number: int) -> tuple[Any, ...]:
        values = []
        for axis in reversed(self.axes):
            number, position = divmod(number, len(axis.values))
            values.append(axis.values[position])
        return tuple(reversed(values))


class Evaluator:
    """Runs static expressions in CPython, and keeps the results by the expression's `shape`."""

    def __init__(self, views: Views) -> None:
        self.views = views
        self._columns: dict[Node, list[Any] | ReadsVariable] = {}
        self._grids: dict[Node, Grid] = {}

    def shape(self, node: Node) -> Node:
        """The expression with its leaves made anonymous, so that `a.room.size` and `b.room.size` share a table."""
        names = (snake_case(leaf.type.domain.name) if isinstance(leaf.type, Ref) else "x" for leaf in node.leaves)
        anonymous = {
            leaf: var(name, position, leaf.type, cls=leaf.data.cls if leaf.op is Op.VAR else object)
            for position, (leaf, name) in enumerate(zip(node.leaves, names, strict=True))
            if leaf.type is not None
        }
        return substitute(node, anonymous)

    def column(self, node: Node) -> list[Any]:
        """The result for each value of the expression's only leaf, or its one result if it has no leaf."""
        shape = self.shape(node)
        if shape not in self._columns:
            try:
                function = Rendering(shape, shape.leaves).function
                self._columns[shape] = self.run(function, list(itertools.product(*map(_values_of, shape.leaves))))
            except ReadsVariable as refusal:
                self._columns[shape] = refusal
        results = self._columns[shape]
        if isinstance(results, ReadsVariable):
            raise ReadsVariable(*results.args)
        return results

    def grid(self, node: Node) -> Grid:
        shape = self.shape(node)
        if shape not in self._grids:
            axes = [self._axis(shape, leaf) for leaf in shape.leaves]
            self._grids[shape] = Grid(Rendering(shape, shape.leaves), axes)
        return self._grids[shape]

    def all_cells(self, grid: Grid) -> list[Any]:
        if not grid.results:
            grid.results[:] = self.run(grid.rendering.function, itertools.product(*(x.values for x in grid.axes)))
        return grid.results

    def ignores_variables(self, node: Node) -> bool:
        """Whether it is certain that an expression, whose functions cannot be looked into, reads no variable."""
        try:
            if node.is_column:
                self.column(node)
            elif (grid := self.grid(node)).cell_count <= EAGER_CELLS:
                self.all_cells(grid)
            else:
                self.sample(node)
                return not reaches_entities([self.sample(part) for x in node.leaves for part in _parts_on(node, x)])
        except Unsupported:
            return False
        return True

    def sample(self, node: Node, count: int = 200) -> list[Any]:
        """Values that an expression takes: all of them if it has one leaf, else some."""
        if node.is_column:
            return only_values(self.column(node))
        grid = self.grid(node)
        if grid.cell_count <= count:
            return only_values(self.all_cells(grid))
        chance = random.Random(0)
        cells = [grid.cell(chance.randrange(grid.cell_count)) for _ in range(count)]
        # Special cases, such as the distance from a place to itself, tend to lie on the diagonal.
        cells += [tuple(axis.values[n % len(axis.values)] for axis in grid.axes) for n in range(8)]
        return only_values(self.run(grid.rendering.function, cells))

    def run(self, function: Callable[..., Any], cells: Iterable[tuple[Any, ...]]) -> list[Any]:
        """Calls a function on each cell, with the variables out of its reach."""
        self.views.refused = None
        results = []
        with self.views.using(None), np.errstate(all="ignore"), suppress(VariableRead):
            for cell in cells:
                results.append(_attempt(function, cell))
        if self.views.refused is not None:
            raise ReadsVariable(f"it reads {self.views.refused} inside code that cannot be compiled")
        return results

    def _axis(self, node: Node, leaf: Node) -> Axis:
        """Merges the values of a leaf that the expression cannot tell apart, such as rooms of one capacity."""
        values, parts = _values_of(leaf), list(_parts_on(node, leaf))
        if leaf in parts:
            return Axis(values, None)
        signatures = zip(*(map(exact_key, self.column(part)) for part in parts), strict=True)
        classes: dict[Hashable, tuple[int, Any]] = {}
        positions = [
            classes.setdefault(key, (len(classes), value))[0] for key, value in zip(signatures, values, strict=True)
        ]
        return Axis([value for _, value in classes.values()], positions)


def _attempt(function: Callable[..., Any], cell: tuple[Any, ...]) -> Any:
    """The result for one cell, or the `Outcome` that stands for it. An iterator is read to its end."""
    for value in cell:
        if value is UNUSED:
            return UNUSED
    try:
        result = function(*cell)
        if not isinstance(result, Iterator):
            return result
        items = Drained(itertools.islice(result, _MAX_DRAINED))
        return items if len(items) < _MAX_DRAINED else FAILS
    except Exception:
        return FAILS


def _values_of(leaf: Node) -> list[Any]:
    assert isinstance(leaf.type, Ref)
    values = leaf.type.domain.values[1:]
    if leaf.op is Op.VAR and leaf.data.cls is not object:
        values = [value if isinstance(value, leaf.data.cls) else UNUSED for value in values]
    return [None if leaf.type.optional else UNUSED, *values]


def _parts_on(node: Node, leaf: Node) -> Iterator[Node]:
    """The largest sub-expressions that depend on this leaf and on no other."""
    if node.leaves == (leaf,):
        yield node
    elif leaf in node.leaves:
        # A method is bound to its object, so it is the object that has to be told apart.
        is_method_call = node.op is Op.APPLY and node.args[0].op is Op.APPLY
        args = (*node.args[0].args, *node.args[1:]) if is_method_call else node.args
        for arg in dict.fromkeys(args):
            yield from _parts_on(arg, leaf)
