"""Assembles a screen for each family of entities that has basic variables, and for each list variable."""

from collections.abc import Callable, Collection, Sequence

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.program import Program
from planner.compiler.core.state import Column, State
from planner.compiler.core.weights import Weight, penalty_levels
from planner.compiler.core.writer import function
from planner.compiler.lowering.tabulation import Parameter
from planner.compiler.network.network import Stage
from planner.compiler.network.operators import Operator
from planner.compiler.screens.changes import estimate_change
from planner.compiler.screens.lists import estimate_list_move
from planner.compiler.screens.streams import Estimate, TupleWalker
from planner.kernels.screening import ScreenSettings
from planner.model.domains import Domain
from planner.model.schema import Role, Variable

_GAIN_COMMENT = "The most that a move of the entities `a` and `b` can gain."
_SLACK_COMMENT = "The most by which the move can end above the floor."
_SCREEN_COMMENT = "1 if the proposed move must end below the floor."


def write_screens(program: Program, state: State, stages: Sequence[Stage], level_count: int) -> dict[Variable, str]:
    """Adds the screens to the program. Returns the name of the kernel for each variable that has one."""
    schema, screens = state.problem.schema, dict[Variable, str]()
    basic = {variable: state.column(variable) for variable in schema.with_role(Role.BASIC)}
    columns = set(basic.values())

    def of_basic(walker: TupleWalker, top: Operator) -> Estimate:
        if walker.stage.handlers.by_columns or not columns.issuperset(walker.stage.columns):
            raise Unsupported("it reads more than the basic variables of its own objects")
        return estimate_change(walker, top)

    for family in dict.fromkeys(column.rows for column in basic.values()):
        unmoved = {column for column in columns if column.rows is not family}
        if name := _write_screen(program, family, stages, unmoved, of_basic, level_count):
            screens |= {variable: name for variable, column in basic.items() if column.rows is family}
    for variable in schema.with_role(Role.LIST):

        def of_list(walker: TupleWalker, top: Operator, variable: Variable = variable) -> Estimate:
            return estimate_list_move(walker, top, state.lists(variable), columns)

        if name := _write_screen(program, state.column(variable).rows, stages, columns, of_list, level_count):
            screens[variable] = name
    return screens


def _write_screen(
    program: Program,
    family: Domain,
    stages: Sequence[Stage],
    unmoved: set[Column],
    estimate: Callable[[TupleWalker, Operator], Estimate],
    level_count: int,
) -> str | None:
    """Adds the screen for moves of the entities `a` and `b`, unless no constraint can be estimated.

    Such moves leave the `unmoved` columns as they are. `b` is 0 for a move of one entity. The kernel also serves
    conflict scans: given 1 plus a level as `conflict_level`, it tells whether `a` is involved in a penalty on that
    level.

    The source does not depend on the weights, so that changing them compiles nothing.
    """
    affected, estimates = [stage for stage in stages if not unmoved.issuperset(stage.columns)], {}
    for stage in affected:
        if stage.only_term is not None and stage.weight.constraint.sign < 0:
            written = len(program.functions)
            try:
                estimates[stage.weight] = estimate(TupleWalker(program, stage, family), stage.only_term.parent)
            except Unsupported:
                del program.functions[written:]
    if not estimates:
        return None
    depth, known = _checked_levels(stages, [stage.weight for stage in affected], estimates, level_count)
    settings = program.name_of(
        Parameter(f"{family.name} screen", *ScreenSettings.pack(depth=depth, known_levels=known))
    )
    with function(program, f"{family.name} gain", ["a", "b", "level"], _GAIN_COMMENT) as (gain, block):
        block.line("gain = 0")
        for weight, each in estimates.items():
            with block.nested(f"if runs_at(arena, {program.name_of(weight)}, level):") as inner:
                inner.line(f"gain += {each.gain}")
        block.line("return gain")
    with function(program, f"{family.name} slack", ["a", "b"], _SLACK_COMMENT, decorator="inline") as (slack, block):
        block.line("slack = 0")
        with block.nested(f"for level in range(fixed(arena, {settings} + ScreenSettings.depth)):") as loop:
            with loop.nested("if slack != 0 or has_no_floor(arena, level):") as decided:
                decided.line("break")
            loop.line(f"gain = {gain}(arena, a, b, level) if needs_gain(arena, {settings}, level) else INT_LIMIT")
            loop.line("slack = slack_after(arena, level, gain)")
            for weight, each in estimates.items():
                for loss in each.losses:
                    with loop.nested(f"if slack >= 0 and runs_at(arena, {program.name_of(weight)}, level):") as inner:
                        inner.line(f"slack -= {loss}")
        block.line("return slack")
    with function(program, f"screen {family.name}", ["a", "b", "conflict_level"], _SCREEN_COMMENT, decorator="") as (
        name,
        block,
    ):
        with block.nested("if conflict_level:") as scanning:
            scanning.line(f"return verdict(arena, -{gain}(arena, a, b, conflict_level - 1))")
        # With a literal 0 for `b`, the inlined copy for a move of one entity is optimised to much less code.
        block.line(f"return verdict(arena, {slack}(arena, a, b) if b else {slack}(arena, a, 0))")
    return name


def _checked_levels(
    stages: Sequence[Stage], affected: Sequence[Weight], estimated: Collection[Weight], level_count: int
) -> tuple[int, int]:
    """The two fields of `ScreenSettings`. Only the hardest levels that have just penalties can be checked."""
    lowering = penalty_levels([stage.weight for stage in stages], level_count)
    leading = [level for level in lowering if lowering[: level + 1] == list(range(level + 1))]
    known = [n for n in leading if all(x in estimated and x.level == n for x in affected if x.words[n])]
    return max([*known, *leading[:1]], default=-1) + 1, sum(1 << level for level in known)
