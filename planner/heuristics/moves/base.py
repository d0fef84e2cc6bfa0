"""What all move types have in common, and how a tree of them is laid out in the arena."""

import functools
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
from planner.heuristics.selection.builder import WEIGHTED_SWEEP, Scope, SelectorBuilder, SelectorNode
from planner.heuristics.selection.caches import CachingSelector
from planner.heuristics.selection.choices import CursorEntry, Leaf, TreeNode
from planner.heuristics.selection.ranges import SearchSpace
from planner.heuristics.selection.selectors import EntitySelector, Selector, own_cache, own_order
from planner.heuristics.selection.structured import StoredStructure
from planner.heuristics.selection.user_functions import Selections
from planner.heuristics.validators import amount
from planner.kernels.layout import ATTEMPT, INT_LIMIT
from planner.kernels.native import Kernel
from planner.model.annotations import as_names
from planner.model.schema import Role, Variable


@attrs.frozen
class LeafView:
    """How a leaf's move is shown: as an object to the user's functions, and as text in the log."""

    address: int
    # A class from `views.py`, `object` for the selected item itself, or None if it cannot be shown.
    record: type | None
    types: tuple[Type, ...]  # The type of each selected item.
    text: Callable[..., str]  # Takes a `MoveFormatter` and the selected objects.


@attrs.frozen
class MoveNode:
    """A tree of moves that has been laid out in the arena."""

    address: int
    size: float  # An upper bound on its number of moves.
    sweep: float  # How many random draws it takes for each move to be likely to come up.
    choices: int  # An upper bound on the length of a move's tape.
    leaves: tuple[LeafView, ...]
    is_product: bool = False  # Whether a move is made of all the leaves rather than one.
    # For a union: each child's node and chance, so that an outer union can flatten it.
    shares: tuple[tuple[int, float], ...] = ()


@attrs.frozen(kw_only=True)
class Moves(Selector):
    """The base of the move types. In a union, `weight` is how often this type is chosen, relative to the others."""

    weight: float = attrs.field(default=1.0, validator=amount)

    # Whether a tape means the same move in every solution, so that a cache may outlive a step.
    _is_cacheable: ClassVar[bool] = True
    _can_place: ClassVar[bool] = False  # Whether a construction can use these moves.

    def _build(self, builder: "Builder", scope: Scope) -> MoveNode | None:
        """The node without the settings of `Selector`, or None if the problem has no such moves."""
        raise NotImplementedError


class Builder:
    """Lays out the trees of moves of one phase."""

    def __init__(self, space: SearchSpace) -> None:
        self.space = space
        self.director = space.director
        self.arena = space.arena
        self.selectors = SelectorBuilder(space)
        self.subject: SelectorNode | None = None  # In a construction: the entity or element that every move must place.
        self.value: SelectorNode | None = None  # Or else the value that every move must assign.
        self.decided = 0  # In a construction: a flag for each cell that has been placed, even if as "unassigned".
        self.value_order: str | None = None
        self.is_exhaustive = False  # Whether every value has to be tried, even of a huge range.
        self.previews: dict[int, Preview] = {}  # By the address of each node that can have a prefilter.
        self.origins: dict[
            int, tuple[Variable, SelectorNode]
        ] = {}  # By leaf: the selector of the entity that it moves.
        self.structure = functools.cache(functools.partial(StoredStructure, space))  # Of a basic variable.
        self._move_type = ""  # The name under which the moves that are being built are counted.

    @contextmanager
    def counting_as(self, moves: Moves) -> Iterator[None]:
        """Leaves that are built in this block are counted in the statistics under the name of `moves`."""
        names = as_names(getattr(moves, "variable_name", None) or getattr(moves, "variable_names", ()))
        outer = self._move_type
        self._move_type = type(moves).__name__ + (f"({', '.join(names)})" if names else "")
        try:
            yield
        finally:
            self._move_type = outer

    def build(self, moves: Moves, scope: Scope) -> MoveNode | None:
        """The node of some moves, wrapped for their filter, cache, order and limit. None if the problem has none."""
        name, cache = type(moves).__name__, own_cache(moves)
        scope.check_cache(moves)
        if scope.is_placing and not moves._can_place:
            raise ConfigError(f"{name} cannot assign what is unassigned. A construction takes change moves.")
        longest = cache if cache != "just_in_time" else scope.cache
        if longest in ("phase", "solver") and not moves._is_cacheable:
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
        cursor = self.arena.allocate(CursorEntry.SIZE * (built.choices + 1))
        return self.wrap(built, wrappers.enumerated, Enumerated, cursor=cursor, cursor_end=self.arena.size)

    def sampled(self, built: MoveNode, size: int) -> MoveNode:
        """A node that offers an enumeration `size` random moves of another node."""
        return self.wrap(built, wrappers.sampled, Sampled, choices=1, sample_size=size)

    def node(self, kernel: Kernel, record: type[TreeNode], **fields: int | Sequence[int]) -> int:
        """Stores a node's record with its compiled kernel, and returns its address."""
        return record.store(self.arena, kernel=self.director.kernel(kernel), **fields)

    def wrap(self, built: MoveNode, kernel: Kernel, record: type[Wrapper], choices: int = 0, **fields: int) -> MoveNode:
        """Puts a wrapper around a node. `choices` is how many choices the wrapper itself adds to the tape."""
        address = self.node(kernel, record, child=built.address, **fields)
        return attrs.evolve(built, address=address, choices=built.choices + choices, shares=())

    def leaf(
        self,
        address: int,
        picks: Sequence[SelectorNode | int],
        shown: tuple[type | None, tuple[Type, ...], Callable[..., str]],
    ) -> MoveNode:
        """The `MoveNode` of a stored `Leaf`.

        `picks` has an entry for each choice that a move makes: its selector, or else its number of options. `shown` is
        the record, the types and the text of its `LeafView`.
        """
        size = sweep = 1.0
        self.space.move_counts[address + Leaf.counts] = self._move_type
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
        """Registers the kernel of a leaf's prefilter, and returns the leaf."""
        counts, self.origins[leaf.address] = leaf.address + Leaf.counts, (variable, picks[0])
        self.previews[leaf.address] = Preview(kernel, variable, counts, picks, (leaf.address,), is_change)
        return leaf

    def prefilter(self, built: MoveNode, *, is_hard: bool = False) -> int:
        """The address of a prefilter for a tree of moves, or 0 if it cannot have one."""
        return prefilter_for(self.director, built.address, [node for node, _ in built.shares], self.previews, is_hard)

    def union(self, children: Iterable[tuple[MoveNode | None, float]], scope: Scope) -> MoveNode | None:
        """A node that makes a move of one child, chosen by weight. Empty children are left out."""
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
        """A node that makes one move of each child, all as one move."""
        if len(children) < 2:
            return children[0] if children else None
        size = sweep = 1.0
        for child in children:
            size, sweep = size * child.size, sweep * child.sweep
        nodes = [child.address for child in children]
        address = self.node(wrappers.product, Product, child_count=len(nodes), children=nodes)
        self.space.move_counts[address + Product.counts] = self._move_type
        if joint := joint_change(list(map(self.previews.get, nodes)), address + Product.counts):
            self.previews[address], self.origins[address] = joint, self.origins[nodes[0]]
        leaves = tuple(leaf for child in children for leaf in child.leaves)
        return MoveNode(address, size, sweep, sum(child.choices for child in children), leaves, is_product=True)

    def variables(
        self,
        moves: Moves,
        roles: Sequence[Role],
        names: Iterable[str | None] = (),
        entities: EntitySelector | None = None,
    ) -> list[Variable]:
        """The planning variables that a move type applies to."""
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
                if self.space.problem.entity_domain(x) is self.selectors.named[entities.mimic].range.domain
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
            words = [word_at(leaf.address + Leaf.selected + n, of_type) for n, of_type in enumerate(leaf.types)]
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
        cursor = self.arena.allocate(CursorEntry.SIZE * (built.choices + 1))
        name = type(moves).__name__
        address = self.selectors.store(
            CachingSelector, caches.select_cached_move, order, child=built.address, cursor=cursor
        )
        has_function = moves.sort_key or moves.sorter or moves.probability_weight
        selections = self.selections(built, name) if has_function else Selections((), (), int)
        self.selectors.add_cache(address, moves, selections, moves.sort_key, built.size, built.choices, is_once)
        sweep = built.size * (WEIGHTED_SWEEP if order == "probabilistic" else 1)
        return attrs.evolve(built, address=address, sweep=sweep, choices=built.choices + 1, shares=())


def selected_by(arena: Any, leaf: LeafView) -> list[Any]:
    """The user's objects that a leaf has selected last."""
    words = iter(arena.read(leaf.address + Leaf.selected, len(leaf.types)))
    return list(layouts.decode(arena, Structure(tuple, leaf.types), words))


def describe_move(roots: Sequence[MoveNode], formatter: MoveFormatter) -> str:
    """The text of the move that one of the trees has just made."""
    arena = formatter.director.arena
    ran = [leaf for root in roots for leaf in root.leaves if arena[leaf.address + Leaf.attempt] == arena[ATTEMPT]]
    with formatter.before():
        return " + ".join(leaf.text(formatter, *selected_by(arena, leaf)) for leaf in ran) or "no move"


def entity_type(selector: SelectorNode, optional: bool = False) -> Ref:
    return Ref(selector.range.domain, optional)
