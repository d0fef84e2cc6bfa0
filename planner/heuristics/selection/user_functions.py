"""Turns a selector's filter, sort key, weight or distance into a kernel."""

from collections.abc import Callable, Sequence
from typing import Any

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import YES, Node, Unsupported, apply, const, var
from planner.compiler.core.types import INT, Ref
from planner.compiler.core.writer import Block
from planner.compiler.lowering.sort_keys import natural_order
from planner.compiler.planning.functions import Value, attempt
from planner.compiler.runtime.director import Director
from planner.compiler.runtime.user_kernels import compile_user_kernel, demotion_of, in_python
from planner.heuristics.selection.selectors import Selector
from planner.kernels.layout import INT_LIMIT
from planner.kernels.native import as_word
from planner.model.blame import place_of
from planner.model.domains import Domain
from planner.model.numbers import NumberDomain


@attrs.frozen
class Selections:
    """The argument of a selector's functions, both as IR and in Python."""

    inputs: tuple[Node, ...]  # The kernel's parameters. An entity or a value comes as its number, in `a`.
    # For each move type that may have been selected: the test for that, and the argument.
    cases: tuple[tuple[Node, Value], ...]
    python: Callable[[int], Any]  # Gives the argument as a Python object, from `a`.
    has_none: bool = False  # Whether item 0, "unassigned", can come up.


class UserFunctions:
    """Makes kernels of the user's functions, and returns their addresses.

    `is_once` says that a function runs only once per selection and phase. It is then not worth compiling, and is called
    back in Python.
    """

    def __init__(self, director: Director) -> None:
        self.director, self.functions = director, director.compiled.functions

    def items(self, domain: Domain, cls: type = object, name: str = "item") -> Selections:
        """The argument of a function that takes one entity or value of a domain."""
        item = var(name, name, Ref(domain, open=isinstance(domain, NumberDomain)), cls=cls)
        value = Value(item, self.functions.tracer.number_if_spanned(item))
        return Selections((item,), ((YES, value),), domain.values.__getitem__, has_none=True)

    def is_constant(self, function: Callable[..., Any] | None, selections: Selections) -> bool:
        """Whether a function of an entity or a value reads no variable."""
        if function is None:
            return True
        call = apply(const(function), *selections.inputs)
        return bool(selections.inputs) and call.is_static and self.functions.tracer.evaluator.ignores_variables(call)

    def filter(self, function: Callable[[Any], object], selections: Selections, is_once: bool) -> int:
        def python(a: int, b: int) -> int:
            return int(bool(function(selections.python(a))))

        if is_once or self._is_demoted("A selection filter", function):
            return self._callback("A selection filter", python)
        test = _by_case(selections, [self.functions.test(value) for value in self._calls(function, selections)])
        return compile_user_kernel(
            self.director,
            "A selection filter",
            selections.inputs,
            lambda block: f"int({block.evaluate([test])[0]})",
            python,
        )

    def weight(self, function: Callable[[Any], float], selections: Selections, is_once: bool) -> int:
        """A kernel that stores a selection's probability weight at the address `b`. "Unassigned" weighs 1."""

        def python(a: int, b: int) -> int:
            weight = 1.0 if selections.has_none and not a else float(function(selections.python(a)))
            if not 0 <= weight < float("inf"):
                raise ValueError(f"a probability weight must be a number, 0 or more, not {weight}")
            self.director.arena[b] = as_word(weight)
            return 0

        if is_once or self._is_demoted("A probability weight", function):
            return self._callback("A probability weight", python)
        weight = _by_case(selections, [self.functions.real(value) for value in self._calls(function, selections)])
        word = ir.code("as_word(inside(arena, {0}, 0.0, 1e300))", INT, weight, can_fail=True)
        return self._storing("A probability weight", selections, [word], [as_word(1.0)], python)

    def order(
        self, selector: Selector, key: Callable[[Any], Any] | None, selections: Selections, is_once: bool
    ) -> tuple[int, int, int]:
        """What a cache needs in order to sort its selections.

        Returns the kernel that stores a sort key at the address `b`, the key's size in words, and a kernel to call once
        all keys are stored, or 0.
        """
        words: list[list[Node]] | Unsupported = Unsupported("a sorter sees all the selections at once")
        if demotion := demotion_of(self.director, "A sort key"):
            words = Unsupported(demotion)
        elif key is not None and not is_once:
            values = self._calls(key, selections)
            words = attempt(lambda: natural_order(self.functions.lowering, [x.node for x in values], strict=False))
        if isinstance(words, Unsupported) or key is None:
            if not is_once:
                self.director.slow_paths.report(f"The sorting at {place_of(key or selector.sorter)}", str(words))
            return self._python_order(selector, key, selections)
        chosen = [_by_case(selections, case) for case in zip(*words, strict=True)]
        chosen = [ir.code("(~{0})", INT, word) for word in chosen] if selector.descending else chosen
        kernel = self._storing(
            "A sort key", selections, chosen, [INT_LIMIT] * len(chosen), lambda a, b: key(selections.python(a))
        )
        return kernel, len(chosen), 0

    def distance(self, function: Callable[[Any, Any], float], origins: Selections, candidates: Selections) -> int:
        """The kernel takes an origin and a candidate, and returns the word of a float."""

        def python(a: int, b: int) -> int:
            return as_word(float(function(origins.python(a), candidates.python(b))))

        if self._is_demoted("A nearby distance", function):
            return self._callback("A nearby distance", python)
        distance = self.functions.real(self.functions.call(function, [origins.cases[0][1], candidates.cases[0][1]]))
        return compile_user_kernel(
            self.director,
            "A nearby distance",
            origins.inputs + candidates.inputs,
            lambda block: f"as_word({block.evaluate([distance])[0]})",
            python,
        )

    def _is_demoted(self, label: str, function: Callable[..., Any]) -> bool:
        """Whether a function has been moved to Python. If so, the user is told."""
        if reason := demotion_of(self.director, label):
            self.director.slow_paths.report(f"The function at {place_of(function)}", reason)
        return bool(reason)

    def _calls(self, function: Callable[[Any], Any], selections: Selections) -> list[Value]:
        return [self.functions.call(function, [value]) for _, value in selections.cases]

    def _storing(
        self,
        label: str,
        selections: Selections,
        words: list[Node],
        for_none: list[int],
        repeat: Callable[[int, int], object],
    ) -> int:
        """A kernel that stores some words at the address `b`, or `for_none` if the item is "unassigned".

        `repeat` runs the user's function in Python, to raise the error behind a failure of the kernel.
        """

        def body(block: Block) -> str:
            if selections.has_none:
                with block.nested("if a == 0:") as unassigned:
                    for n, word in enumerate(for_none):
                        unassigned.line(f"arena[b + {n}] = {word}")
                    unassigned.line("return 0")
            block.compute(words)
            for n, node in enumerate(words):
                block.line(f"arena[b + {n}] = {block.word(node)}")
            return "0"

        return compile_user_kernel(self.director, label, selections.inputs, body, repeat)

    def _python_order(
        self, selector: Selector, key: Callable[[Any], Any] | None, selections: Selections
    ) -> tuple[int, int, int]:
        """Like `order`, in Python: one callback collects the selections, and another stores their ranks as keys."""
        arena = self.director.arena
        listed: list[tuple[Any, int]] = []

        def note(a: int, b: int) -> int:
            arena[b] = INT_LIMIT
            if a or not selections.has_none:
                listed.append((selections.python(a), b))
            return 0

        def rank(a: int, b: int) -> int:
            items = [item for item, _ in listed]
            if selector.sorter is None:
                items.sort(key=key, reverse=selector.descending)
            else:
                items = list(selector.sorter(items) or items)[:: -1 if selector.descending else 1]
            ranks = {id(item): position for position, item in enumerate(items)}
            for item, address in listed:
                arena[address] = ranks.get(id(item), len(items))
            listed.clear()
            return 0

        return self._callback("A sorter", note), 1, self._callback("A sorter", rank)

    def _callback(self, label: str, function: Callable[[int, int], int]) -> int:
        return self.director.kernels.callback(lambda a, b, _: in_python(self.director, label, lambda: function(a, b)))


def _by_case(selections: Selections, results: Sequence[Node]) -> Node:
    """An expression that gives the result for whichever of the cases applies."""
    chosen = results[-1]
    for (test, _), result in reversed(list(zip(selections.cases, results, strict=True))[:-1]):
        chosen = ir.select(test, result, chosen)
    return chosen
