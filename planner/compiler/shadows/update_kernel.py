"""Writes the kernel that updates shadow variables after a move, before any level is scored."""

from planner.compiler.core.demotions import Part, Subject
from planner.compiler.core.ir import Node, Unsupported
from planner.compiler.core.program import Program
from planner.compiler.core.state import Column, State
from planner.compiler.core.types import Ref, Scalar, Vector, exact_form
from planner.compiler.core.writer import Block, function
from planner.compiler.network.network import EACH_LOG_ENTRY, ChangeHandlers, Statements
from planner.compiler.network.score_kernel import KERNEL_PARAMETERS, prologue
from planner.compiler.planning.functions import Functions, attempt
from planner.compiler.shadows.cascades import Cascade
from planner.compiler.shadows.listeners import ObjectMirror, listened_type
from planner.compiler.shadows.suppliers import Supplier, Suppliers
from planner.model.domains import Domain
from planner.model.keys import exact_value_key
from planner.model.schema import Role, Variable

_MAX_PASSES = 12  # A function whose type still widens after this many passes runs in Python.

Updater = Cascade | Suppliers


def trace_shadows(functions: Functions) -> list[Updater]:
    """Traces the functions of the shadow variables, and infers their types.

    One variable's type may depend on another's, so tracing repeats until no type widens any more.
    """
    state, schema, lowering = functions.tracer.state, functions.tracer.problem.schema, functions.lowering
    updaters: list[Updater] = []
    if cascading := schema.with_role(Role.CASCADE):
        updaters.append(Cascade(functions.tracer, cascading))
    if derived := schema.with_role(Role.DERIVED):
        updaters.append(Suppliers(functions, derived))
    units = [unit for updater in updaters for unit in updater.units]

    def demoted(unit: Cascade | Supplier) -> str:
        return max(functions.demotions.get(Subject(Part.SHADOW, str(shadow)), "") for shadow in unit.shadows)

    def retrace(unit: Cascade | Supplier) -> bool:
        """Traces a unit with the types so far. Returns whether that widened the type of its variables."""
        if reason := demoted(unit):
            raise Unsupported(reason)
        values: dict[Column, Node] = unit.trace()
        types = {column: lowering.unify(column.type, lowering.type_of(value)) for column, value in values.items()}
        if any(isinstance(type_, Vector) for type_ in types.values()):
            raise Unsupported("its value is a collection")
        has_grown = any(exact_form(column.type) != exact_form(type_) for column, type_ in types.items())
        for column, type_ in types.items():
            column.type = type_
        unit.values = {column: lowering.convert(value, column.type) for column, value in values.items()}
        return has_grown

    passes, is_settled = 0, False
    while not is_settled:
        passes, is_settled = passes + 1, True
        for unit in (unit for unit in units if unit.refusal is None):
            outcome = attempt(lambda: retrace(unit))  # noqa: B023
            if outcome and passes > _MAX_PASSES:
                outcome = Unsupported("it keeps making new kinds of value")
            if isinstance(outcome, Unsupported):
                unit.refusal, unit.values = outcome, {}
                for shadow in unit.shadows:
                    type_ = listened_type(shadow, functions.tracer.problem)
                    if demoted(unit) or not (isinstance(unit, Supplier) and isinstance(type_, Scalar)):
                        type_ = Ref(Domain(shadow.name, key=exact_value_key), optional=True, open=True)
                    state.column(shadow).type = type_
            is_settled &= not outcome
    return updaters


def write_shadows(program: Program, state: State, updaters: list[Updater], mirror: ObjectMirror | None) -> str | None:
    """Adds the shadow kernel to the program and returns its name, unless no shadow variable needs one."""
    # Indexes and inverses depend on planning variables only, so they go first. The rest repeat until nothing changes.
    first, later = ChangeHandlers(), ChangeHandlers()
    flushes: list[Statements] = [updater.write(program, later) for updater in updaters]
    if mirror is not None and mirror.listened:
        flushes.append(_listen(mirror, later))
    for shadow in state.storage:
        if shadow.source is not None and shadow.role in (Role.INDEX, Role.USERS):
            _follow(program, state, shadow, shadow.source, first)
    if not (first.by_columns or flushes):
        return None
    with function(program, "update shadows", KERNEL_PARAMETERS, decorator="") as (kernel, block):
        prologue(block, state)
        if first.by_columns:
            with block.nested(EACH_LOG_ENTRY) as loop:
                first.write(loop)
        if flushes:
            block.line("entry, is_due = first, fixed(arena, LOADING) != 0")
            with block.nested("while True:  # Updating a shadow variable logs changes of its own.") as outer:
                with outer.nested("while entry < arena[LOG_TOP]:") as loop:
                    later.write(loop)
                    loop.line("entry += LogEntry.SIZE")
                for statements in flushes:
                    statements(outer)
                with outer.nested("if entry == arena[LOG_TOP] or arena[CYCLIC]:") as done:
                    done.line("break")
        block.line("arena[SHADOW_CURSOR] = arena[LOG_TOP]")
        block.line("return 0")
    return kernel


def _listen(mirror: ObjectMirror, handlers: ChangeHandlers) -> Statements:
    """Returns the statements that run the listeners, once all other shadow variables are up to date."""
    sources = (
        source for shadow in mirror.listened for _, source in shadow.triggers if source.role is not Role.LISTENED
    )
    handlers.on(
        [x for source in sources for x in mirror.state.columns_of(source)], lambda block: block.line("is_due = True")
    )

    def flush(block: Block) -> None:
        with block.nested("if is_due and entry == arena[LOG_TOP] and not arena[CYCLIC]:") as due:
            due.line("is_due = False")
            due.line(f"call_python(arena, {block.program.name_of(mirror)}, 0, 0)")

    return flush


def _follow(program: Program, state: State, shadow: Variable, source: Variable, handlers: ChangeHandlers) -> None:
    """Adds the handler that maintains an index shadow variable, or the inverse of a basic variable."""
    own, followed = state.column(shadow).text(program), state.column(source).text(program)

    def update(block: Block) -> None:
        # A shadow variable that nothing reads is not logged, and is not kept up to date either.
        with block.nested(f"if fixed(arena, {own} + VariableDescriptor.is_logged):") as inner:
            if shadow.role is Role.INDEX:
                inner.line(f"update_indexes(arena, {followed}, {own}, variable, changed)")
            else:
                inner.line(f"update_inverse(arena, {own}, changed, read(arena, {followed}, changed))")

    columns = [state.column(source)]
    if shadow.role is Role.INDEX:
        columns.append(state.lists(source).owner)
        columns[-1].logged = True
    handlers.on(columns, update)
