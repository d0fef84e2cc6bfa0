"""Assembles the screens for each family of entities that has basic variables, and for each list variable.

A penalty of a simple shape has an `Estimate`: bounds, which can give up on a move early. Rewards and other shapes have
an exact delta instead. Those take longer to compile, so there is a second screen without them, for a search that would
never reach them.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import attrs

from planner.compiler.core.ir import Unsupported
from planner.compiler.core.program import Program
from planner.compiler.core.state import Column, State
from planner.compiler.core.weights import Weight, penalty_levels
from planner.compiler.core.writer import function
from planner.compiler.lowering.tabulation import Parameter
from planner.compiler.network.network import Stage
from planner.compiler.screens.changes import estimate_change
from planner.compiler.screens.deltas import MOVE, write_delta
from planner.compiler.screens.lists import estimate_list_move
from planner.compiler.screens.streams import Estimate, TupleWalker
from planner.kernels.screening import ScreenSettings
from planner.model.domains import Domain
from planner.model.schema import Role, Variable

_SHORT_DELTAS = 50  # Lines of source, all together.
_GAIN_COMMENT = "The most that a move of the entities `a` and `b` can gain from the constraints that have bounds."
_DELTA_COMMENT = "What the move gains from the other constraints. With one step, their losses are left out."
_SLACK_COMMENT = "The most by which the move can end above the floor."
_SCREEN_COMMENT = "1 if the proposed move must end below the floor."


class Screens(NamedTuple):
    """The names of the kernels for the moves of one variable, or None where a screen would know nothing."""

    of_all_levels: str | None
    of_hard_levels: str | None  # It suffices for all levels but the softest, or for the only one.


def write_screens(program: Program, state: State, stages: Sequence[Stage], level_count: int) -> dict[Variable, Screens]:
    """Adds the screens to the program."""
    schema, screens = state.problem.schema, dict[Variable, Screens]()
    basic = {variable: state.column(variable) for variable in schema.with_role(Role.BASIC)}
    columns = set(basic.values())

    def of_basic(walker: TupleWalker) -> Estimate | str:
        stage, written = walker.stage, len(program.functions)
        if stage.handlers.by_columns or not columns.issuperset(stage.columns):
            raise Unsupported("it reads more than the basic variables of its own objects")
        if stage.only_term is not None and stage.weight.constraint.sign < 0:
            try:
                return estimate_change(walker, stage.only_term.parent)
            except Unsupported:
                del program.functions[written:]
        return write_delta(program, stage, walker.family)

    for family in dict.fromkeys(column.rows for column in basic.values()):
        unmoved = {column for column in columns if column.rows is not family}
        found = _write_screens(program, family, stages, unmoved, of_basic, level_count)
        screens |= {variable: found for variable, column in basic.items() if column.rows is family}
    for variable in schema.with_role(Role.LIST):

        def of_list(walker: TupleWalker, variable: Variable = variable) -> Estimate | str:
            if (term := walker.stage.only_term) is None:
                raise Unsupported("it has several terms")
            exact = estimate_list_move(walker, term.parent, state.lists(variable), columns)
            return exact if term.sign < 0 else f"{' + '.join(exact.losses)} - ({exact.gain})"

        screens[variable] = _write_screens(program, state.column(variable).rows, stages, columns, of_list, level_count)
    return screens


def _write_screens(
    program: Program,
    family: Domain,
    stages: Sequence[Stage],
    unmoved: set[Column],
    estimate: Callable[[TupleWalker], Estimate | str],
    level_count: int,
) -> Screens:
    """Adds the screens for moves that leave the `unmoved` columns as they are.

    `estimate` gives a constraint's bounds, or source for its delta. The source does not depend on the weights.
    """
    affected = [stage for stage in stages if not unmoved.issuperset(stage.columns)]
    bounds, deltas = dict[Weight, Estimate](), dict[Weight, str]()
    delta_lines = 0
    for stage in affected:
        written = len(program.functions)
        try:
            found = estimate(TupleWalker(program, stage, family))
        except Unsupported:
            del program.functions[written:]
            continue
        if isinstance(found, Estimate):
            bounds[stage.weight] = found
        else:
            deltas[stage.weight] = found
            delta_lines += sum(len(each.body) for each in program.functions[written:])
    if not (bounds or deltas):
        return Screens(None, None)
    writer = _ScreenWriter(program, family.name, stages, affected, level_count, bounds)
    gain = writer.write_gain()
    plain = writer.write_screen(gain, {}) if bounds else None
    if not deltas:
        return Screens(plain, plain)
    full, depth = writer.write_screen(gain, deltas), writer.levels(deltas)["depth"]
    # A delta serves on the levels that are checked, and for conflicts on all but the softest. Few moves get that far if
    # there are harder ones, so only short deltas pay for compiling them there.
    if delta_lines > _SHORT_DELTAS and any(0 <= stage.weight.level < level_count - 1 for stage in affected):
        depth = 0
    used = [weight.level for weight in deltas if 0 <= weight.level < max(depth, level_count - 1)]
    return Screens(full if used else plain, full if any(x < max(level_count - 1, 1) for x in used) else plain)


@attrs.frozen
class _ScreenWriter:
    program: Program
    name: str
    stages: Sequence[Stage]
    affected: Sequence[Stage]
    level_count: int
    bounds: Mapping[Weight, Estimate]

    def write_gain(self) -> str:
        with function(self.program, f"{self.name} gain", ["a", "b", "level"], _GAIN_COMMENT) as (name, block):
            block.line("gain = 0")
            for weight, each in self.bounds.items():
                with block.nested(f"if {self._runs(weight)}:") as inner:
                    inner.line(f"gain += {each.gain}")
            block.line("return gain")
        return name

    def write_screen(self, gain: str, deltas: Mapping[Weight, str]) -> str:
        """Adds the screen for moves of the entities `a` and `b`, where `b` is 0 for a move of one entity.

        It also serves conflict scans: given 1 plus a level as `conflict_level`, it tells whether `a` is involved in a
        penalty on that level.
        """
        label = f"{self.name} with deltas" if deltas else self.name
        delta = self._write_delta(deltas) if deltas else ""
        slack = self._write_slack(label, gain, delta, ScreenSettings.pack(**self.levels(deltas)))
        parameters = ["a", "b", "conflict_level"]
        with function(self.program, f"screen {label}", parameters, _SCREEN_COMMENT, decorator="") as (name, block):
            with block.nested("if conflict_level:") as scanning:
                leaving = f" - {delta}(arena, a, 0, 1, conflict_level - 1)" if delta else ""
                scanning.line(f"return verdict(arena, -{gain}(arena, a, b, conflict_level - 1){leaving})")
            # With a literal 0 for `b`, the inlined copy for a move of one entity is optimised to much less code.
            block.line(f"return verdict(arena, {slack}(arena, a, b) if b else {slack}(arena, a, 0))")
        return name

    def levels(self, deltas: Collection[Weight]) -> dict[str, int]:
        """The fields of `ScreenSettings`. The hardest levels can be checked, up to one with unknown rewards.

        A screen without deltas stops at any level with rewards, which spares it a test for each move.
        """
        levels, weights = range(self.level_count), [stage.weight for stage in self.affected]
        lowering = penalty_levels([stage.weight for stage in self.stages], self.level_count)

        def is_known(weight: Weight, level: int) -> bool:
            return weight.level == level and (weight in deltas or (weight in self.bounds and weight.words[level] > 0))

        known = [n for n in levels if all(is_known(weight, n) for weight in weights if weight.words[n])]
        leading = [n for n in levels if {*lowering, *(known if deltas else ())}.issuperset(range(n + 1))]
        return {
            "depth": max([*(n for n in known if n in leading), *leading[:1]], default=-1) + 1,
            "known_levels": sum(1 << n for n in known),
            "reward_levels": sum(1 << n for n in levels if n not in lowering),
        }

    def _write_delta(self, deltas: Mapping[Weight, str]) -> str:
        label, parameters = f"{self.name} delta", [*MOVE, "level"]
        with function(self.program, f"{label} in steps", parameters, decorator="inline") as (whole, block):
            block.line("total = 0")
            for weight, delta in deltas.items():
                with block.nested(f"if {self._runs(weight)}:") as inner:
                    inner.line(f"total = plus_delta(arena, total, {delta}, steps)")
            block.line("return total")
        with function(self.program, label, parameters, _DELTA_COMMENT) as (name, block):
            # With a small bound on the steps in each inlined copy, their loops are unrolled.
            block.line(f"return {whole}(arena, a, b, 4, level) if b else {whole}(arena, a, 0, min(steps, 2), level)")
        return name

    def _write_slack(self, label: str, gain: str, delta: str, words: Sequence[int]) -> str:
        settings = self.program.name_of(Parameter(f"{label} screen", *words))
        with function(self.program, f"{label} slack", ["a", "b"], _SLACK_COMMENT, decorator="inline") as (name, block):
            block.line("slack = reached = 0" if delta else "slack = 0")
            may_reward = f"has_rewards(arena, {settings}, level)" if delta else "False"
            change = f"{delta}(arena, a, b, 4 if b else 2, level)"
            with block.nested(f"for level in range(fixed(arena, {settings} + ScreenSettings.depth)):") as loop:
                with loop.nested("if slack != 0 or has_no_floor(arena, level):") as decided:
                    decided.line("break")
                loop.line(f"is_bounded = needs_gain(arena, {settings}, level, {may_reward})")
                loop.line(f"gain = {gain}(arena, a, b, level) if is_bounded else INT_LIMIT")
                loop.line(f"slack = slack_after(arena, level, gain, {may_reward})")
                if delta:
                    with loop.nested("if is_bounded:") as inner:
                        inner.line(f"slack = bounded(arena, bounded(arena, slack) + {change})")
                for weight, each in self.bounds.items():
                    for loss in each.losses:
                        with loop.nested(f"if slack >= 0 and {self._runs(weight)}:") as inner:
                            inner.line(f"slack -= {loss}")
                if delta:
                    loop.line("reached = level + 1")
            if delta:
                # Where all the penalties were assumed to go, a delta can only show a loss. It is slow, so it is last.
                with (
                    block.nested("for level in range(reached):") as loop,
                    loop.nested(f"if slack >= 0 and not needs_gain(arena, {settings}, level, {may_reward}):") as inner,
                    inner.nested(f"if {change} < (-slack if level == reached - 1 else 0):") as hopeless,
                ):
                    hopeless.line("return -1")
            block.line("return slack")
        return name

    def _runs(self, weight: Weight) -> str:
        return f"runs_at(arena, {self.program.name_of(weight)}, level)"
