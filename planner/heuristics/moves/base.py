"""What all kinds of move have in common, and how a tree of them is laid out in the arena."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, ClassVar

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op
from planner.compiler.core.types import BOOL, INT, Ref, Structure, Type
from planner.compiler.lowering import layouts
from planner.compiler.planning.functions import Value
from planner.compiler.runtime.user_kernels import word_at
from planner.errors import ConfigError, did_you_mean
from planner.heuristics.moves import wrappers
from planner.heuristics.moves.formatter import MoveFormatter
from planner.heuristics.moves.prefilter import Preview, joint_change, prefilter_for
from planner.heuristics.moves.wrappers import Enumerated, Filtered, Limited, Product, Sampled, Union, Wrapper
from planner.heuristics.selection import caches
from planner.heuristics.selection.builder import Scope, SelectorBuilder, SelectorNode
from planner.heuristics.selection.caches import CachingSelector
from planner.heuristics.selection.choices import Leaf, TreeNode
from planner.heuristics.selection.ranges import SearchSpace
from planner.heuristics.selection.selectors import EntitySelector, Selector, own_cache, own_order
from planner.heuristics.selection.user_functions import Selections
from planner.heuristics.validators import amount
from planner.kernels.layout import ATTEMPT, INT_LIMIT
from planner.kernels.native import Kernel
from planner.model.annotations import as_names
from planner.model.schema import Role, Variable


@attrs.frozen
class LeafView:
    """How to show what a leaf has selected: as a record to the user's functions, and in words."""

    address: int
    record: type | None  # `object` stands for the one thing that is selected, as it is.
    types: tuple[Type, ...]
    text: Callable[..., str]  # Of a `MoveFormatter` and the selected objects.


@attrs.frozen
class MoveNode:
    address: int
    size: float  # At most this many moves.
    sweep: float  # How many random draws it takes for each move to be likely.
    choices: int  # At most this long a tape.
    leaves: tuple[LeafView, ...]
    is_product: bool = False  # Whether a move is made of all the leaves rather than one.
    shares: tuple[tuple[int, float], ...] = ()  # For a random union: its nodes, so that unions of unions are flat.


@attrs.frozen(kw_only=True)
class Moves(Selector):
    """The base of the kinds of move. In a union, `weight` is how often this kind is chosen, relative to the others."""

    weight: float = attrs.field(default=1.0, validator=amount)

    _lasts: ClassVar[bool] = True  # Whether the same choices mean the same move in every solution.
    _can_place: ClassVar[bool] = False

    def _build(self, builder: "Builder", scope: Scope) -> MoveNode | None:
        """The node without the settings of `Selector`, or None if the problem has no such moves."""
        raise NotImplementedError


class Builder:
    """Lays out the selectors of one phase."""

    def __init__(self, space: SearchSpace) -> None:
        self.space, self.director, self.arena, self.selectors = (
            space,
            space.director,
            space.arena,
            SelectorBuilder(space),
        )
        self.subject: SelectorNode | None = None  # In a construction: the entity or element that every move must place.
        self.value: SelectorNode | None = None  # Or else the value that every move must assign.
        self.decided = 0  # In a construction: a flag for each cell that has been placed, even if as "unassigned".
        self.value_order: str | None = None
        self.is_exhaustive = False  # Whether every value has to be tried, even of a huge range.
        self.previews: dict[int, Preview] = {}  # By the address of each node that can have a prefilter.
        self._kind = ""  # The name under which the moves that are being built are counted.

    @contextmanager
    def counting_as(self, moves: Moves) -> Iterator[None]:
        names = as_names(getattr(moves, "variable_name", None) or getattr(moves, "variable_names", ()))
        outer, self._kind = self._kind, type(moves).__name__ + (f"({', '.join(names)})" if names else "")
        try:
            yield
        finally:
            self._kind = outer

    def build(self, moves: Moves, scope: Scope) -> MoveNode | None:
        name, cache = type(moves).__name__, own_cache(moves)
        scope.check_cache(moves)
        if scope.is_placing and not moves._can_place:
            raise ConfigError(f"{name} cannot assign what is unassigned. A construction takes change moves.")
        longest = cache if cache != "just_in_time" else scope.cache
        if longest in ("phase", "solver") and not moves._lasts:
            raise ConfigError(f"{name} differs from step to step, so it cannot be in a {longest!r} cache. Use 'step'.")
        order = own_order(moves) or ("original" if scope.is_ordered else "random")
        is_ordered, is_cached = order in ("original", "sorted", "shuffled"), cache != "just_in_time"
        with self.counting_as(moves):
            built = moves._build(self, Scope(is_ordered or is_cached, longest, scope.is_placing))
        if built is None or not built.size:
            return None
        if moves.filter:
            kernel = self.selectors.user_functions.filter(
                moves.filter, self.selections(built, name), longest in ("phase", "solver")
            )
            built = self.wrap(built, wrappers.filtered, Filtered, filter=kernel)
        if is_cached:
            built = self._cached(built, moves, order, cache != "step")
        elif not is_ordered and scope.is_ordered:
            size = moves.count_limit or built.size
            return attrs.evolve(self.sampled(built, int(min(size, INT_LIMIT))), size=size)
        if moves.count_limit:
            built = self.wrap(built, wrappers.limited, Limited, limit=moves.count_limit)
        return self.enumerated(built) if is_ordered and not scope.is_ordered else built

    def enumerated(self, built: MoveNode) -> MoveNode:
        """A node that goes through the moves of an ordered one, once per step."""
        digits = self.arena.allocate(2 * built.choices + 2)
        return self.wrap(built, wrappers.enumerated, Enumerated, cursor=digits, cursor_end=self.arena.size)

    def sampled(self, built: MoveNode, size: int) -> MoveNode:
        """A node whose enumeration is so many random moves of another."""
        return self.wrap(built, wrappers.sampled, Sampled, choices=1, sample_size=size)

    def node(self, kernel: Kernel, record: type[TreeNode], **fields: int | Sequence[int]) -> int:
        return record.store(self.arena, kernel=self.director.kernel(kernel), **fields)

    def wrap(self, built: MoveNode, kernel: Kernel, record: type[Wrapper], choices: int = 0, **fields: int) -> MoveNode:
        """`choices` is how many the wrapper makes itself."""
        address = self.node(kernel, record, child=built.address, **fields)
        return attrs.evolve(built, address=address, choices=built.choices + choices, shares=())

    def leaf(
        self,
        address: int,
        picks: Sequence[SelectorNode | int],
        shown: tuple[type | None, tuple[Type, ...], Callable[..., str]],
    ) -> MoveNode:
        """Describes a `Leaf`. `picks` has its selectors and the size of each other choice, and `shown` its view."""
        size = sweep = 1.0
        self.space.move_counts[address + Leaf.counts] = self._kind
        for each in picks:
            size, sweep = size * getattr(each, "size", each), sweep * getattr(each, "sweep", each)  # type: ignore[operator]
        return MoveNode(address, size, sweep, len(picks), (LeafView(address, *shown),))

    def with_preview(
        self,
        leaf: MoveNode,
        kernel: Kernel,
        variable: Variable,
        picks: tuple[SelectorNode, SelectorNode],
        *,
        is_change: bool = False,
    ) -> MoveNode:
        """Notes the kernel that can skip a leaf's hopeless moves, and returns the leaf."""
        counts = leaf.address + Leaf.counts
        self.previews[leaf.address] = Preview(kernel, variable, counts, picks, (leaf.address,), is_change)
        return leaf

    def prefilter(self, built: MoveNode) -> int:
        return prefilter_for(self.director, built.address, [node for node, _ in built.shares], self.previews)

    def union(self, children: Iterable[tuple[MoveNode | None, float]], scope: Scope) -> MoveNode | None:
        present = [(child, weight) for child, weight in children if child is not None and child.size and weight]
        if len(present) < 2:
            return present[0][0] if present else None
        total = sum(weight for _, weight in present)
        shares = [
            (node, share * weight / total) for x, weight in present for node, share in x.shares or [(x.address, 1.0)]
        ]
        return MoveNode(
            self.node(wrappers.union, Union, child_count=len(shares), children=wrappers.union_children(shares)),
            sum(child.size for child, _ in present),
            max(child.sweep * total / weight for child, weight in present),
            1 + max(child.choices for child, _ in present),
            tuple(leaf for child, _ in present for leaf in child.leaves),
            any(child.is_product for child, _ in present),
            tuple(shares),
        )

    def product(self, children: Sequence[MoveNode]) -> MoveNode | None:
        if len(children) < 2:
            return children[0] if children else None
        size = sweep = 1.0
        for child in children:
            size, sweep = size * child.size, sweep * child.sweep
        nodes = [child.address for child in children]
        address = self.node(wrappers.product, Product, child_count=len(nodes), children=nodes)
        self.space.move_counts[address + Product.counts] = self._kind
        if joint := joint_change(list(map(self.previews.get, nodes)), address + Product.counts):
            self.previews[address] = joint
        leaves = tuple(leaf for child in children for leaf in child.leaves)
        return MoveNode(address, size, sweep, sum(child.choices for child in children), leaves, is_product=True)

    def variables(
        self,
        moves: Moves,
        roles: Sequence[Role],
        names: Iterable[str | None] = (),
        entities: EntitySelector | None = None,
    ) -> list[Variable]:
        """The planning variables that a kind of move applies to."""
        found, name = self.space.variables(*roles), type(moves).__name__
        if not found:
            wanted = "a basic" if Role.BASIC in roles else "a list or chained"
            advice = (
                f"Use {name.removeprefix('List')}." if name in ("ListChangeMoves", "ListSwapMoves") else "Leave it out."
            )
            raise ConfigError(f"{name} needs {wanted} planning variable, and the model has none. {advice}")
        if entities is not None and (cls := entities.entity_class) is not None:
            known = [each.__name__ for each in self.space.problem.schema.entity_classes]
            found = [x for x in found if issubclass(cls, x.owner) or issubclass(x.owner, cls)]
            if not found:
                raise ConfigError(
                    f"{name} selects {cls.__name__}, which has no variable for it. {did_you_mean(cls.__name__, known)}"
                )
        if entities is not None and entities.mimic and entities.mimic in self.selectors.named:
            found = [
                x
                for x in found
                if self.space.problem.entity_domain(x) is self.selectors.named[entities.mimic].offer.domain
            ]
        known, given = [variable.name for variable in found], list(filter(None, names))
        for each in given:
            if each not in known:
                raise ConfigError(
                    f"{name} names {each!r}, which is not a planning variable. {did_you_mean(each, known)}"
                )
        return [variable for variable in found if not given or variable.name in given]

    def selections(self, built: MoveNode, name: str) -> Selections:
        """The move that a node has selected, as its functions see it."""
        if any(leaf.record is None for leaf in built.leaves):
            raise ConfigError(f"{name} holds moves that cannot be shown to a filter, a sort key or a weight.")
        number, arena = self.director.compiled.functions.tracer.number_if_spanned, self.arena
        cases = []
        for leaf in built.leaves:
            words = [word_at(leaf.address + Leaf.selected + n, kind) for n, kind in enumerate(leaf.types)]
            has_run = ir.code("({0} == arena[ATTEMPT])", BOOL, word_at(leaf.address + Leaf.attempt, INT))
            shown = [Node(Op.RECORD, parts, leaf.record) for parts in (words, map(number, words))]
            cases.append((has_run, Value.of(words[0]) if leaf.record is object else Value(*shown)))  # type: ignore[arg-type]

        def python(_: int) -> Any:
            ran = [x for x in built.leaves if built.is_product or arena[x.address + Leaf.attempt] == arena[ATTEMPT]]
            shown = [
                selected_by(arena, x)[0] if x.record in (object, None) else x.record(*selected_by(arena, x))
                for x in ran
            ]
            return tuple(shown) if built.is_product else shown[0]

        if built.is_product:
            cases = [(ir.YES, self.director.compiled.functions.together([value for _, value in cases]))]
        return Selections((), tuple(cases), python)

    def _cached(self, built: MoveNode, moves: Moves, order: str, is_once: bool) -> MoveNode:
        cursor, name = self.arena.allocate(2 * built.choices + 2), type(moves).__name__
        address = self.selectors.store(
            CachingSelector, caches.select_cached_move, order, child=built.address, cursor=cursor
        )
        is_judged = moves.sort_key or moves.sorter or moves.probability_weight
        selections = self.selections(built, name) if is_judged else Selections((), (), int)
        self.selectors.list_at(address, moves, selections, moves.sort_key, built.size, built.choices, is_once)
        sweep = built.size * (8 if order == "probabilistic" else 1)
        return attrs.evolve(built, address=address, sweep=sweep, choices=built.choices + 1, shares=())


def selected_by(arena: Any, leaf: LeafView) -> list[Any]:
    words = iter(arena.read(leaf.address + Leaf.selected, len(leaf.types)))
    return list(layouts.decode(arena, Structure(tuple, leaf.types), words))


def describe_move(roots: Sequence[MoveNode], formatter: MoveFormatter) -> str:
    """The move that a tree has just made."""
    arena = formatter.director.arena
    ran = [leaf for root in roots for leaf in root.leaves if arena[leaf.address + Leaf.attempt] == arena[ATTEMPT]]
    with formatter.before():
        return " + ".join(leaf.text(formatter, *selected_by(arena, leaf)) for leaf in ran) or "no move"


def entity_type(picked: SelectorNode, optional: bool = False) -> Ref:
    return Ref(picked.offer.domain, optional)
