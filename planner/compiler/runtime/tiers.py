"""Works out, for the profile, whether each of the user's functions was tabulated, translated or left to Python."""

import ast
import functools
import inspect
from collections.abc import Iterator
from types import FunctionType
from typing import Any, TypeGuard

import attrs

from planner.analysis.profiles import FunctionProfile, Tier
from planner.compiler.core.ir import Node, Op, Unsupported, walk
from planner.compiler.lowering.callbacks import CachedFunction, Fallback, PythonFunction
from planner.compiler.planning.functions import Call, Value, attempt
from planner.compiler.runtime.pipeline import Compiled
from planner.compiler.shadows.cascades import Cascade
from planner.compiler.shadows.listeners import ObjectMirror
from planner.compiler.shadows.suppliers import Supplier
from planner.compiler.tracing.sources import definition_of
from planner.model.blame import is_user_file
from planner.streams.calculators import EasyCalculator


@attrs.frozen
class _Use:
    function: Any
    user: str  # The constraint or shadow variable that calls it.
    tier: Tier
    fallback: Fallback | None = None


def function_tiers(compiled: Compiled) -> tuple[FunctionProfile, ...]:
    """One entry for each function, or several if its uses landed in different tiers. The views must be attached."""
    uses = [*_TierClassifier(compiled).uses(), *(_never_compiled(compiled.mirror) if compiled.mirror else ())]
    profiles: dict[FunctionProfile, dict[str, None]] = {}
    for use in uses:
        profile = _profile_of(use)
        if use.tier is Tier.PYTHON or (profile.file and is_user_file(profile.file)):
            profiles.setdefault(profile, {})[use.user] = None
    return tuple(attrs.evolve(profile, used_by=tuple(users)) for profile, users in profiles.items())


class _TierClassifier:
    """Finds the tier of each use of a function, by comparing its expression with the tables and callbacks."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled = compiled
        self.slow = {symbol: symbol.expression for symbol in compiled.program.symbols if _is_slow(symbol)}
        grids = compiled.functions.lowering.tables.grids
        # A table may hold `bool(x)` in place of `x`.
        self.tabulated = {*grids, *(grid.args[1] for grid in grids if grid.op is Op.APPLY and len(grid.args) == 2)}

    def uses(self) -> Iterator[_Use]:
        for constraint, calls in self.compiled.calls.items():
            yield from filter(None, (self._of_call(call, constraint) for call in calls))
        for updater in self.compiled.updaters:
            for unit in updater.units:
                yield from self._of_shadows(unit)

    def _of_call(self, call: Call, constraint: str) -> _Use | None:
        """The tier of one call in a constraint, or None if nothing needs its result."""
        for symbol, expression in self.slow.items():
            if _is_computed_by(call, symbol, expression):
                return _Use(call.function, constraint, Tier.PYTHON, symbol.fallback)
        traced = call.result.traced
        if call.result.untraced in self.tabulated or self._is_tabulated(traced):
            return _Use(call.function, constraint, Tier.TABULATED)
        if isinstance(traced, Unsupported):
            return _Use(call.function, constraint, Tier.TABULATED) if call.result.untraced.is_static else None
        return _Use(call.function, constraint, Tier.TRANSLATED)

    def _of_shadows(self, unit: Cascade | Supplier) -> Iterator[_Use]:
        for shadow in unit.shadows:
            source = shadow.method if isinstance(unit, Cascade) else shadow.supplier
            function = getattr(shadow.owner, source) if isinstance(source, str) else source
            if unit.refusal is not None:
                yield _Use(function, str(shadow), Tier.PYTHON, Fallback(unit.refusal.place, str(unit.refusal)))
                continue
            column = self.compiled.state.column(shadow)
            if slow := [x.data for x in walk(unit.values[column]) if x.op is Op.PYTHON and x.data in self.slow]:
                yield _Use(function, str(shadow), Tier.PYTHON, slow[0].fallback)
            else:
                is_tabulated = self._is_tabulated(unit.trace()[column])
                yield _Use(function, str(shadow), Tier.TABULATED if is_tabulated else Tier.TRANSLATED)

    def _is_tabulated(self, node: Node | Unsupported) -> bool:
        if isinstance(node, Unsupported):
            return False
        if node.is_column or node in self.tabulated:
            return True
        if node.op is Op.COND and all(arm.op is Op.CONST for arm in node.args[1:]):  # Such as `not x`.
            return self._is_tabulated(node.args[0])
        return node.op in (Op.PACK, Op.RECORD) and all(map(self._is_tabulated, node.args))


def _is_slow(symbol: object) -> TypeGuard[PythonFunction]:
    """Whether a symbol is a callback into Python that is made often enough to matter."""
    if isinstance(symbol, CachedFunction):
        return symbol.is_overused or not symbol.is_rare
    return isinstance(symbol, PythonFunction)


def _is_computed_by(call: Call, symbol: PythonFunction, expression: Node) -> bool:
    """Whether a callback computes the result of a call, a part of it, or something that is made from it."""
    computed, traced = set(_python_parts(expression)), call.result.traced
    if call.result.untraced in computed:
        return True
    if symbol.is_live or isinstance(traced, Unsupported):
        return False
    # Other functions may share an expression of facts alone, and get it from a table.
    own = _nodes_of(call.result).difference(*map(_nodes_of, call.args))
    return expression in own or any(not node.is_static for node in own & computed)


def _python_parts(node: Node) -> Iterator[Node]:
    """The nodes of an expression, apart from the arguments that compiled code works out for it."""
    arguments = set(walk(*node.leaves))
    return (part for part in walk(node) if part not in arguments)


def _nodes_of(value: Value) -> set[Node]:
    return set(walk(value.traced)) if isinstance(value.traced, Node) else set()


def _never_compiled(mirror: ObjectMirror) -> Iterator[_Use]:
    for shadow in mirror.listened:
        for listener, _ in shadow.triggers:
            yield _Use(listener, str(shadow), Tier.PYTHON, Fallback("", "listeners are never compiled"))
    if calculator := mirror.calculator:
        source = calculator.function if isinstance(calculator, EasyCalculator) else type(calculator)
        yield _Use(source, "the score", Tier.PYTHON, Fallback("", "calculators are never compiled"))


def _profile_of(use: _Use) -> FunctionProfile:
    source = _unwrapped(use.function)
    file, line = _location(source)
    profile = FunctionProfile(name=_name_of(source), file=file, line=line, tier=use.tier)
    if use.fallback is None:
        return profile
    is_elsewhere = use.fallback.place not in ("", profile.place)
    return attrs.evolve(profile, reason=use.fallback.reason + (f" ({use.fallback.place})" if is_elsewhere else ""))


def _unwrapped(function: Any) -> Any:
    """The plain function inside a partial, a bound method, a decorator or an object that can be called."""
    if isinstance(function, functools.partial):
        return _unwrapped(function.func)
    if inspect.ismethod(function):
        return _unwrapped(function.__func__)
    call = inspect.getattr_static(type(function), "__call__", None)
    return call if isinstance(call, FunctionType) and not isinstance(function, type) else inspect.unwrap(function)


def _location(source: Any) -> tuple[str | None, int | None]:
    if isinstance(source, FunctionType):
        return source.__code__.co_filename, source.__code__.co_firstlineno
    try:
        return inspect.getfile(source), inspect.getsourcelines(source)[1]
    except (OSError, TypeError):
        return None, None


def _name_of(source: Any) -> str:
    if isinstance(source, FunctionType) and source.__name__ == "<lambda>":
        definition = attempt(lambda: definition_of(source))
        return "lambda" if isinstance(definition, Unsupported) else ast.unparse(definition)
    return str(getattr(source, "__qualname__", source)).rpartition("<locals>.")[2]
