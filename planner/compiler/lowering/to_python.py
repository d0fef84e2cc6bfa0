"""Turns an expression with Python's meaning back into a Python function, for CPython to run."""

import operator
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from planner.compiler.core.ir import Node, Op, Unsupported, callee, literal
from planner.compiler.core.program import Names

_TEMPLATES: dict[Any, str] = {
    operator.add: "({0} + {1})",
    operator.sub: "({0} - {1})",
    operator.mul: "({0} * {1})",
    operator.truediv: "({0} / {1})",
    operator.floordiv: "({0} // {1})",
    operator.mod: "({0} % {1})",
    operator.eq: "({0} == {1})",
    operator.ne: "({0} != {1})",
    operator.lt: "({0} < {1})",
    operator.le: "({0} <= {1})",
    operator.gt: "({0} > {1})",
    operator.ge: "({0} >= {1})",
    operator.contains: "({1} in {0})",
    operator.getitem: "{0}[{1}]",
}
_MAX_LENGTH = 20_000


def _fail() -> NoReturn:
    raise ValueError("this case fails")


class Rendering:
    """An expression as source, and as a function of the given leaves. The source holds no data, only names."""

    def __init__(self, node: Node, leaves: Sequence[Node]) -> None:
        self._names = Names({"fail"})
        self._namespace: dict[str, Any] = {"fail": _fail}
        self._texts: dict[Node, str] = {
            leaf: self._names.fresh(leaf.data.text if leaf.op is Op.VAR else "x") for leaf in leaves
        }
        self.text = self._render(node)
        parameters = ", ".join(self._texts[leaf] for leaf in leaves)
        self.function: Callable[..., Any] = eval(f"lambda {parameters}: {self.text}", self._namespace)

    def _render(self, node: Node) -> str:
        if node not in self._texts:
            self._texts[node] = self._spell(node)
            if len(self._texts[node]) > _MAX_LENGTH:
                raise Unsupported("it has too many branches")
        return self._texts[node]

    def _spell(self, node: Node) -> str:
        match node.op:
            case Op.CONST:
                return self._constant(node)
            case Op.RECORD:
                return f"{self._render(literal(node.data))}({', '.join(map(self._render, node.args))})"
            case Op.FAIL if node.data:
                return "fail()"
            case Op.APPLY:
                return self._call(node)
            case Op.COND:
                return "({1} if {0} else {2})".format(*map(self._render, node.args))
            case Op.PACK:
                items = "".join(f"{self._render(arg)}, " for arg in node.args)
                return f"[{items}]" if node.data is list else f"({items})"
            case Op.EACH:
                self._texts.setdefault(node.args[1], self._names.fresh(node.args[1].data.text))
                brackets = "[{3} for {1} in {0} if {2}]" if node.data is list else "({3} for {1} in {0} if {2})"
                return brackets.format(*map(self._render, node.args))
        raise Unsupported("it hands a list variable, a generator or a local function to code that is not compiled")

    def _constant(self, node: Node) -> str:
        if node.data.literal and type(node.value) in (int, bool, type(None)):
            return f"({node.value})" if node.value and node.value < 0 else repr(node.value)
        name = self._names.fresh(getattr(node.value, "__name__", "") if callable(node.value) else "constant")
        self._namespace[name] = node.value
        return name

    def _call(self, node: Node) -> str:
        function, args = callee(node), node.args[1:]
        if function is getattr and len(args) == 2 and args[1].op is Op.CONST and str(args[1].value).isidentifier():
            owner = self._render(args[0])
            return f"({owner}).{args[1].value}" if owner.isdigit() else f"{owner}.{args[1].value}"
        texts = [self._render(arg) for arg in args]
        if type(function) is type(operator.add) and function in _TEMPLATES and len(args) == 2:
            return _TEMPLATES[function].format(*texts)
        positional = len(texts) - len(node.data)
        texts[positional:] = [f"{name}={text}" for name, text in zip(node.data, texts[positional:], strict=True)]
        return f"{self._render(node.args[0])}({', '.join(texts)})"
