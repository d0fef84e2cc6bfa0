"""Traces one statement in a frame."""

import ast
import logging
import operator
from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any

from planner.compiler.core.ir import FALSE, NOTHING, TRUE, Node, Op, Unsupported, cond, const, literal
from planner.compiler.lowering.known_types import inherits
from planner.compiler.tracing import changes, collections, effects, expressions, set_loops, special_calls
from planner.compiler.tracing.loops import iterate, repeat_while
from planner.compiler.tracing.ownership import OWN, SHARED, references
from planner.compiler.tracing.syntax import MUTATORS
from planner.model.schema import Role

if TYPE_CHECKING:
    from planner.compiler.tracing.frames import Frame

_LOG_LEVELS = {"debug": logging.DEBUG, "info": logging.INFO, "warning": logging.WARNING, "error": logging.ERROR}
_LOG_LEVELS |= {"exception": logging.ERROR, "critical": logging.CRITICAL}


def execute(frame: "Frame", statement: ast.stmt) -> None:
    match statement:
        case ast.Return(value=value):
            frame.leave(NOTHING if value is None else frame.returned(value))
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
    count = len(targets[0].elts) if len(targets) == 1 and isinstance(targets[0], ast.Tuple) else 0
    value = (special_calls.unzipped(frame, source, count) if count else None) or frame.evaluate(source)
    if len(targets) == 1:
        lacks_key = _lacks_key(frame, source)
        frame.bind(targets[0], value, source)
        frame.branch(lacks_key, frame.fail, lambda: None)
        return
    if collections.holds_iterator(frame.tracer, value):
        raise Unsupported("it gives one iterator several names")
    frame.keep(source, value)
    for target in targets:
        frame.bind(target, value)


def _lacks_key(frame: "Frame", source: ast.expr) -> Node:
    """Whether `x[k]` has just read a missing key of a shared defaultdict, to which compiled code cannot add it.

    That must fail, and so move the function to Python, even if the value is never used.
    """
    match source:
        case ast.Subscript(value=ast.Name(id=name) as owner, slice=key) if not frame.ownership.may_change(name, OWN):
            items = frame.env.get(name, NOTHING)
            if collections.is_dynamic(items) and collections.class_of(frame.tracer, items) is defaultdict:
                return frame.test(ast.copy_location(ast.Compare(key, [ast.NotIn()], [owner]), source))
    return FALSE


def _delete(frame: "Frame", target: ast.expr) -> None:
    if isinstance(target, ast.Subscript):
        changes.Place.of(frame, target.value).call("__delitem__", [frame.evaluate(target.slice)], {})
    elif isinstance(target, ast.Name):
        frame.forget(target.id, f"`{target.id}` is read after it is deleted")
    else:
        raise Unsupported(f"it deletes `{ast.unparse(target)}`")


def _loop(frame: "Frame", loop: ast.For | ast.While) -> None:
    """A `for` or a `while`, with its `else`."""
    if isinstance(loop, ast.For):
        _for(frame, loop)
    elif frame.syntax and frame.syntax.is_generator and isinstance(loop.test, ast.Constant):
        raise Unsupported("a generator function may never end")
    else:
        repeat_while(frame, lambda: _condition(frame, loop), lambda: frame.block(loop.body))
    was_left = frame.end_loop()

    def run_else() -> None:
        frame.resume()
        frame.block(loop.orelse)

    if loop.orelse:
        frame.branch(was_left, lambda: None, run_else)


def _condition(frame: "Frame", loop: ast.While) -> Node:
    """A loop keeps nothing of its last test, so the test must assign no variable."""
    before, test = frame.stores, frame.test(loop.test)
    if frame.stores != before:
        raise Unsupported("the condition of a `while` changes a variable")
    return test


def _for(frame: "Frame", loop: ast.For) -> None:
    """Traces a `for`, and keeps its body from changing the collection that it goes through."""
    may_edit = frame.tracer.is_moving and any(x in frame.env for x in frame.tracer.problem.schema.with_role(Role.LIST))
    items, run = frame.tracer.list_edits.loop(frame, loop.iter) if may_edit else (frame.evaluate(loop.iter), None)
    before, outer = dict(frame.env), frame.ownership.copy()
    frame.refuse_late_binding(loop.iter, items)
    keyed = _keyed_by_target(frame, loop)

    def visit(item: Node) -> None:
        frame.keep(loop.iter, item, level=1)
        frame.bind(loop.target, item)
        if keyed is not None:
            frame.ownership.positions = {**frame.ownership.positions, keyed[0]: frame.env[keyed[1]]}
        frame.block(loop.body)

    # A loop would notice changes to what it goes through, so the body may make none, unless that is a copy.
    if not frame.depth_of(loop.iter) or collections.class_of(frame.tracer, items) not in (
        *collections.CHANGEABLE,
        tuple,
    ):
        held = [*references(loop.iter, 0, frame.resolve), *((x, SHARED) for x in frame.local_functions_in(loop.iter))]
        iterated = {name for name, depth in held if depth == SHARED}
        frame.ownership.iterated |= iterated
        frame.ownership.positions = {name: key for name, key in outer.positions.items() if name not in iterated}
        for name, depth in held:
            frame.ownership.limit(name, OWN if depth == OWN else frame.ownership.depths.get(name, SHARED))
    if run:
        run(visit)
    else:
        iterate(frame, collections.members(frame.tracer, items, in_any_order=True), visit)
    frame.ownership.iterated, frame.ownership.positions = outer.iterated, outer.positions
    if collections.is_unordered(items) and set_loops.depends_on_order(frame, loop, before):
        raise Unsupported("it depends on the order of a set")


def _keyed_by_target(frame: "Frame", loop: ast.For) -> tuple[str, str] | None:
    """The names `x` and `k`, in `for k in x`, `for k, v in x.items()` or `for k, v in enumerate(x)`."""
    classes: tuple[type, ...] = collections.DICTS
    match loop.iter, loop.target:
        case ast.Call(func=function, args=[ast.Name(id=name)], keywords=[]), ast.Tuple(elts=[ast.Name(id=key), _]) if (
            frame.resolve(function) is enumerate
        ):
            classes = (list,)
        case ast.Call(func=ast.Attribute(value=ast.Name(id=name), attr="items")), ast.Tuple(elts=[ast.Name(id=key), _]):
            pass
        case ast.Name(id=name) | ast.Call(func=ast.Attribute(value=ast.Name(id=name), attr="keys")), ast.Name(id=key):
            pass
        case _:
            return None
    is_owned = frame.ownership.may_change(name, OWN)
    return (name, key) if is_owned and collections.class_of(frame.tracer, frame.env[name]) in classes else None


def _match(frame: "Frame", subject: Node, cases: Sequence[ast.match_case]) -> None:
    if cases:
        case, test = cases[0], _fits(frame, subject, cases[0].pattern)
        if (guard := case.guard) is not None:
            test = frame.choose(test, lambda: frame.test(guard), lambda: FALSE)
        frame.branch(test, lambda: frame.block(case.body), lambda: _match(frame, subject, cases[1:]))


def _fits(frame: "Frame", subject: Node, pattern: ast.pattern) -> Node:
    """The test of one `case` pattern."""
    tracer = frame.tracer
    match pattern:
        case ast.MatchValue(value=value):
            return tracer.truth(tracer.operate(operator.eq, subject, frame.evaluate(value)))
        case ast.MatchSingleton(value=singleton):
            return tracer.operate(operator.is_, subject, literal(singleton))
        case ast.MatchOr(patterns=[head, *rest]) if not any(getattr(x, "name", None) for x in ast.walk(pattern)):
            return cond(_fits(frame, subject, head), TRUE, _fits(frame, subject, ast.MatchOr(rest)) if rest else FALSE)
        case ast.MatchAs(pattern=None, name=None):
            return TRUE
        case ast.MatchAs(pattern=None, name=str() as name) if not collections.may_hold_collection(tracer, subject):
            # Python binds the name only if the whole pattern fits, so it must have no other value to lose.
            if frame.env.get(name, subject) is subject:
                frame.bind(ast.Name(name), subject)
                return TRUE
        case ast.MatchSequence(patterns=parts) if subject.op is Op.PACK and len(parts) == len(subject.args):
            tests = [_fits(frame, item, part) for item, part in zip(subject.args, parts, strict=True)]
            return reduce(lambda a, b: cond(a, b, FALSE), tests, TRUE)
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
        effects.call(frame, frame.name(call.func.id), call.func.id, *expressions.arguments(frame, call))
    else:
        owner = frame.evaluate(call.func.value)
        effects.call_method(frame, owner, call.func.attr, *expressions.arguments(frame, call))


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
