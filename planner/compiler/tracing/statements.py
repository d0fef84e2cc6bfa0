"""Traces one statement in a frame."""

import ast
import logging
import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import FALSE, NOTHING, TRUE, Node, Op, Unsupported, cond, const, literal
from planner.compiler.core.types import Unit
from planner.compiler.lowering.known_types import inherits
from planner.compiler.tracing import changes, collections, expressions
from planner.compiler.tracing.loops import iterate, repeat_while
from planner.compiler.tracing.ownership import OWN, SHARED, depth_of, references
from planner.compiler.tracing.syntax import MUTATORS, totals_of

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

_LOG_LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
_LOG_LEVELS |= {"exception": logging.ERROR, "critical": logging.CRITICAL}


def execute(frame: "Frame", statement: ast.stmt) -> None:
    match statement:
        case ast.Return(value=value):
            frame.leave(NOTHING if value is None else frame.evaluate(value))
        case ast.Assign(targets=targets, value=value):
            _assign(frame, targets, value)
        case ast.AnnAssign(target=target, value=value):
            if value is not None:
                _assign(frame, [target], value)
        case ast.AugAssign(op=op):
            changes.augment(frame, statement, expressions.OPERATORS[type(op)])
        case ast.Delete(targets=targets):
            for each in targets:
                _delete(frame, each)
        case ast.If(test=test, body=body, orelse=orelse):
            frame.branch(frame.test(test), lambda: frame.block(body), lambda: frame.block(orelse))
        case ast.Match(subject=subject, cases=cases):
            _match(frame, frame.evaluate(subject), cases)
        case ast.For() | ast.While():
            _loop(frame, statement)
        case ast.Break() | ast.Continue():
            frame.skip(stops_loop=isinstance(statement, ast.Break))
        case ast.Raise():
            frame.fail()
        case ast.Assert(test=test) if __debug__:
            frame.branch(frame.test(test), lambda: None, frame.fail)
        case ast.FunctionDef(name=name, decorator_list=[]):
            frame.bind(ast.Name(name), expressions.local_function(frame, statement))
        case ast.Import() | ast.ImportFrom():
            _import(frame, statement)
        case ast.Expr(value=ast.Yield(value=ast.expr() as value) | ast.YieldFrom(value=value) as yielding):
            frame.emit("append" if isinstance(yielding, ast.Yield) else "extend", item := frame.evaluate(value))
            frame.keep(value, item)
        case ast.Expr(value=ast.Call() as call):
            _call_for_effect(frame, call)
        case ast.Pass() | ast.Assert() | ast.Expr(value=ast.Constant()):
            pass
        case _:
            raise Unsupported(f"`{ast.unparse(statement).split()[0].rstrip(':')}` statements are not compiled")


def _assign(frame: "Frame", targets: Sequence[ast.expr], source: ast.expr) -> None:
    value = frame.evaluate(source)
    if len(targets) == 1:
        frame.bind(targets[0], value, source)
        return
    if collections.holds_iterator(frame.tracer, value):
        raise Unsupported("it gives one iterator several names")
    frame.keep(source, value)
    for target in targets:
        frame.bind(target, value)


def _delete(frame: "Frame", target: ast.expr) -> None:
    if isinstance(target, ast.Subscript):
        changes.Place.of(frame, target.value).call("__delitem__", [frame.evaluate(target.slice)], {})
    elif isinstance(target, ast.Name):
        frame.forget(target.id, f"`{target.id}` is read after it is deleted")
    else:
        raise Unsupported(f"it deletes `{ast.unparse(target)}`")


def _loop(frame: "Frame", loop: ast.For | ast.While) -> None:
    if isinstance(loop, ast.For):
        _for(frame, loop)
    elif frame.syntax and frame.syntax.is_generator and isinstance(loop.test, ast.Constant):
        raise Unsupported("a generator function may never end")
    else:
        repeat_while(frame, lambda: frame.test(loop.test), lambda: frame.block(loop.body))
    was_left = frame.end_loop()

    def run_else() -> None:
        frame.resume()
        frame.block(loop.orelse)

    if loop.orelse:
        frame.branch(was_left, lambda: None, run_else)


def _for(frame: "Frame", loop: ast.For) -> None:
    items, before, was_iterated = frame.evaluate(loop.iter), dict(frame.env), frame.ownership.iterated
    frame.refuse_late_binding(loop.iter, items)
    totals = totals_of(loop) if collections.is_unordered(items) else None

    def visit(item: Node) -> None:
        frame.keep(loop.iter, item, level=1)
        frame.bind(loop.target, item)
        frame.block(loop.body)

    # A loop would notice changes to what it goes through, so the body may make none.
    if not depth_of(loop.iter, frame.resolve):
        held = [*references(loop.iter, 0, frame.resolve), *((x, SHARED) for x in frame.local_functions_in(loop.iter))]
        frame.ownership.iterated |= {name for name, depth in held if depth == SHARED}
        for name, depth in held:
            frame.ownership.limit(name, OWN if depth == OWN else frame.ownership.depths.get(name, SHARED))
    iterate(frame, collections.members(frame.tracer, items, in_any_order=totals is not None), visit)
    frame.ownership.iterated = was_iterated
    if totals is not None:
        changed = {key for key, value in frame.env.items() if value is not before.get(key)}
        kept = {key for key in changed if not frame.reason_against(frame.env[key])}
        if not kept <= totals or any(frame.tracer.lowering.unit_of(frame.env[x]) in (Unit.FLOAT, None) for x in kept):
            raise Unsupported("it depends on the order of a set")


def _match(frame: "Frame", subject: Node, cases: Sequence[ast.match_case]) -> None:
    if cases:
        case, test = cases[0], _fits(frame, subject, cases[0].pattern)
        if (guard := case.guard) is not None:
            test = frame.choose(test, lambda: frame.test(guard), lambda: FALSE)
        frame.branch(test, lambda: frame.block(case.body), lambda: _match(frame, subject, cases[1:]))


def _fits(frame: "Frame", subject: Node, pattern: ast.pattern) -> Node:
    tracer = frame.tracer
    match pattern:
        case ast.MatchValue(value=value):
            return tracer.truth(tracer.operate(operator.eq, subject, frame.evaluate(value)))
        case ast.MatchSingleton(value=singleton):
            return tracer.operate(operator.is_, subject, literal(singleton))
        case ast.MatchOr(patterns=[head, *rest]):
            return cond(_fits(frame, subject, head), TRUE, _fits(frame, subject, ast.MatchOr(rest)) if rest else FALSE)
        case ast.MatchAs(pattern=None, name=None):
            return TRUE
    raise Unsupported(f"the pattern `{ast.unparse(pattern)}` is not compiled")


def _import(frame: "Frame", statement: ast.Import | ast.ImportFrom) -> None:
    """Runs the import now, and binds its names to constants."""
    namespace: dict[str, Any] = {name: frame.resolve(ast.Name(name)) for name in ("__name__", "__package__")}
    found: dict[str, Any] = {}
    try:
        exec(ast.unparse(statement), namespace, found)
    except Exception:
        frame.fail()
    for name, value in found.items():
        frame.bind(ast.Name(name), const(value))


def _call_for_effect(frame: "Frame", call: ast.Call) -> None:
    """A call whose only point can be to change a local collection, to log, or to assign variables."""
    if expressions.changes_local(frame, call):
        frame.evaluate(call)
    elif _is_silent_logging(frame, call):
        pass
    elif not isinstance(call.func, ast.Attribute | ast.Name) or not frame.stores:
        raise Unsupported(f"it calls `{ast.unparse(call.func)}` for its effect")
    elif isinstance(call.func, ast.Name):
        frame.tracer.call_for_effect(frame, None, call.func.id, *expressions.arguments(frame, call))
    else:
        owner = frame.evaluate(call.func.value)
        frame.tracer.call_for_effect(frame, owner, call.func.attr, *expressions.arguments(frame, call))


def _is_silent_logging(frame: "Frame", call: ast.Call) -> bool:
    """Whether a call logs at a level that is off. Its arguments are then not needed, unless they change something."""
    if not (isinstance(call.func, ast.Attribute) and call.func.attr in (*_LOG_LEVELS, "log")):
        return False
    if any(isinstance(x, ast.NamedExpr) or getattr(x, "attr", "") in MUTATORS for x in ast.walk(call)):
        return False
    method, owner = call.func.attr, frame.evaluate(call.func.value)
    level = frame.evaluate(call.args[0]) if method == "log" and call.args else const(_LOG_LEVELS.get(method))
    if not (owner.is_column and level.op is Op.CONST and isinstance(level.value, int)):
        return False
    loggers = [logging.root if each is logging else each for each in frame.tracer.evaluator.sample(owner)]
    return bool(loggers) and all(
        any(inherits(type(logger), base, [method, "log"]) for base in (logging.Logger, logging.LoggerAdapter))
        and not logger.isEnabledFor(level.value)
        for logger in loggers
    )
