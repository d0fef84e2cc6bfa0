"""What can be read off the syntax of a function without running it: where its names are assigned, changed and read."""

import ast
from collections.abc import Iterator
from functools import cached_property, lru_cache

from planner.compiler.tracing.sources import Definition

# The methods by which the standard library's collections change themselves.
MUTATORS = frozenset(
    {"append", "extend", "insert", "pop", "popitem", "remove", "clear", "sort", "reverse"}
    | {"appendleft", "extendleft", "popleft", "rotate", "setdefault", "update", "subtract", "move_to_end"}
    | {"add", "discard", "difference_update", "intersection_update", "symmetric_difference_update"}
    | {"__next__", "__setitem__", "__delitem__"}
)
HEAP_FUNCTIONS = ("heappush", "heappop", "heapreplace", "heappushpop", "heapify")  # They change their first argument.
_LOOPS = ast.For | ast.While


def names_in(*nodes: ast.AST) -> Iterator[ast.Name]:
    return (part for node in nodes for part in ast.walk(node) if isinstance(part, ast.Name))


def late_bound_names(node: ast.expr) -> set[str]:
    """The names that the generators and lambdas in an expression read later, when they run."""
    found = set()
    for part in ast.walk(node):
        if isinstance(part, ast.GeneratorExp | ast.Lambda):
            early = set(names_in(part.generators[0].iter)) if isinstance(part, ast.GeneratorExp) else set()
            own = {name.id for name in names_in(part) if isinstance(name.ctx, ast.Store)}
            found |= {name.id for name in names_in(part) if name not in early} - own
    return found


def root_of(node: ast.expr) -> str | None:
    """The `x` of `x`, `x[a]`, `x[a][b]` or `x.setdefault(a, b)`."""
    match node:
        case ast.Name(id=name):
            return name
        case ast.Subscript(value=owner) | ast.Call(func=ast.Attribute(value=owner, attr="setdefault")):
            return root_of(owner)
    return None


class Syntax:
    """Answers questions about the text of one function. In doubt, each answer is the one that compiles less."""

    def __init__(self, definition: Definition) -> None:
        self.definition = definition
        self._parents = {child: node for node in ast.walk(definition) for child in ast.iter_child_nodes(node)}
        self._names = list(names_in(definition))

    @cached_property
    def changed(self) -> frozenset[str]:
        """The names whose values the function may change in place."""
        found = set()
        for node in self._parents:
            match node:
                case ast.Subscript(ctx=ast.Store() | ast.Del()):
                    found.add(root_of(node))
                case ast.AugAssign(target=target):
                    found.add(root_of(target))
                case ast.Attribute(value=owner, attr=method) if method in MUTATORS:
                    found.add(root_of(owner))
                case ast.Call(func=ast.Name(id=name) | ast.Attribute(attr=name), args=[heap, *_]):
                    found.add(root_of(heap) if name in HEAP_FUNCTIONS else None)
        return frozenset(filter(None, found))

    @cached_property
    def is_generator(self) -> bool:
        yields = (node for node in self._parents if isinstance(node, ast.Yield | ast.YieldFrom))
        return any(
            next(x for x in self._around(node) if isinstance(x, Definition)) is self.definition for node in yields
        )

    def may_assign_after(self, names: set[str], node: ast.AST) -> bool:
        """Whether one of the names may get another value once an expression has been evaluated."""
        statement = self._statement_of(node)
        return any(isinstance(name.ctx, ast.Store) for name in self._after(names, statement))

    def is_only_indexed_after(self, name: str, node: ast.AST) -> bool:
        """Whether nothing that may run after an expression asks which keys a dict has."""
        later = self._after({name}, self._statement_of(node))
        return all(isinstance(self._parents[each], ast.Subscript) for each in later if isinstance(each.ctx, ast.Load))

    def may_change_within(self, name: str, call: ast.expr) -> bool:
        """Whether a call may change a collection in mid-statement: no other part may be holding it at the time."""
        statement, around = self._statement_of(call), set(self._around(call))
        own = set(names_in(call))
        for other in (x for x in self._names if x.id == name and x not in own and self._statement_of(x) is statement):
            parent = self._parents[other]
            is_tested = isinstance(parent, ast.UnaryOp) or getattr(parent, "test", None) is other
            is_used_up = isinstance(parent, ast.Subscript) or getattr(getattr(parent, "func", None), "id", "") == "len"
            is_guard = (
                isinstance(parent, ast.BoolOp) and isinstance(parent.op, ast.And) and parent.values[-1] is not other
            )
            if not (is_tested or is_guard or (is_used_up and parent not in around)):
                return False
        return True

    def _around(self, node: ast.AST) -> Iterator[ast.AST]:
        while node in self._parents:
            yield (node := self._parents[node])

    def _statement_of(self, node: ast.AST) -> ast.stmt | ast.Lambda:
        return next((x for x in (node, *self._around(node)) if isinstance(x, ast.stmt)), self.definition)

    def _after(self, names: set[str], statement: ast.stmt | ast.Lambda) -> Iterator[ast.Name]:
        """The uses of some names in a statement, below it, or in a loop around it."""
        start = min(x.lineno for x in (statement, *self._around(statement)) if x is statement or isinstance(x, _LOOPS))
        for name in self._names:
            is_in_function = any(isinstance(x, Definition) and x is not self.definition for x in self._around(name))
            if name.id in names and (name.lineno >= start or is_in_function):
                yield name


syntax_of = lru_cache(maxsize=1024)(Syntax)
