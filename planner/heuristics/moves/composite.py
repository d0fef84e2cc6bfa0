"""Unions and cartesian products of other move types."""

from collections.abc import Callable, Iterable
from typing import Literal

import attrs

from planner.compiler.runtime.user_kernels import in_python
from planner.errors import ConfigError
from planner.heuristics.moves.base import Builder, MoveNode, Moves
from planner.heuristics.selection.builder import Scope
from planner.heuristics.validators import is_amount, must_be


def _as_tuple(children: Iterable[Moves]) -> tuple[Moves, ...]:
    return tuple(children)


@attrs.frozen
class _Composite(Moves):
    children: tuple[Moves, ...] = attrs.field(
        converter=_as_tuple,
        validator=must_be("one or more kinds of move", lambda x: bool(x) and all(isinstance(y, Moves) for y in x)),
    )

    _can_place = True


@attrs.frozen
class UnionMoves(_Composite):
    """A move of one of several types: at random by weight, or in order one type after the other.

    `weighting` is "fixed" for the children's own weights, "fair" for the same chance for every single move, or a
    function of a child and its number of moves.
    """

    weighting: Literal["fixed", "fair"] | Callable[[Moves, int], float] = attrs.field(
        default="fixed",
        kw_only=True,
        validator=must_be("'fixed', 'fair' or a function", lambda x: x in ("fixed", "fair") or callable(x)),
    )

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        children = [(child, builder.build(child, scope)) for child in self.children]
        return builder.union(((built, self._weigh(builder, child, built)) for child, built in children if built), scope)

    def _weigh(self, builder: Builder, child: Moves, built: MoveNode) -> float:
        if not callable(weighting := self.weighting):
            return child.weight if weighting == "fixed" else built.size
        weight: float = in_python(
            builder.director, "The weighting of a union", lambda: weighting(child, int(built.size))
        )
        if not is_amount(weight):
            raise ConfigError(f"The weighting of a union must give a number, 0 or more, not {weight!r}.")
        return weight


@attrs.frozen
class CartesianProductMoves(_Composite):
    """One move of each type, done together. A type that has no moves is left out, unless `ignore_empty` is off."""

    ignore_empty: bool = attrs.field(default=True, kw_only=True)

    def _build(self, builder: Builder, scope: Scope) -> MoveNode | None:
        children = [builder.build(child, scope) for child in self.children]
        return builder.product(list(filter(None, children))) if self.ignore_empty or all(children) else None
