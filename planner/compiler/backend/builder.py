"""Builds the body of one LLVM function as text, already in SSA form.

A path is a block that has not ended yet, with the value that each variable has in it. A branch makes two paths of
one. Joining makes one of several, with a phi for each variable in which they differ.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

from planner.compiler.backend.instructions import Rule
from planner.compiler.backend.values import (
    BOOL,
    FALSE,
    FLOAT,
    NONE,
    TRUE,
    Maybe,
    MaybeType,
    Scalar,
    Type,
    Value,
    assembled,
    blank,
    common_type,
    literal,
    scalars_in,
    type_of,
)


@dataclass(slots=True)
class Path:
    label: str
    variables: dict[str, Value]
    lines: list[str] = field(default_factory=list)


class Builder:
    def __init__(self) -> None:
        self.registers = map("%v{}".format, itertools.count())  # Each `next` is a new one.
        self.blocks: list[Path] = []
        self.path = self.new_path({})  # Where instructions go.

    def new_path(self, variables: dict[str, Value]) -> Path:
        self.blocks.append(Path(f"b{len(self.blocks)}", variables))
        return self.blocks[-1]

    def text(self) -> str:
        return "\n".join(line for block in self.blocks for line in (f"{block.label}:", *block.lines))

    def do(self, instruction: str) -> None:
        self.path.lines.append(instruction)

    def compute(self, type_: str, instruction: str) -> Scalar:
        register = next(self.registers)
        self.do(f"{register} = {instruction}")
        return Scalar(type_, register)

    def expand(self, rule: Rule, operands: Sequence[Scalar]) -> Scalar:
        register = next(self.registers)
        *steps, last = rule.template.format(*[each.text for each in operands]).replace("$", f"{register}.").split("\n")
        self.path.lines += [*steps, f"{register} = {last}"]
        return Scalar(rule.result, register)

    def widened(self, value: Scalar, type_: str) -> Scalar:
        if value.type == type_:
            return value
        if value.constant is not None:
            return literal(float(value.constant) if type_ == FLOAT else int(value.constant))
        conversion = "zext" if type_ != FLOAT else "uitofp" if value.type == BOOL else "sitofp"
        return self.compute(type_, f"{conversion} {value} to {type_}")

    def converted(self, value: Value, type_: Type) -> Value:
        """The type is the common type of the value's and some other."""
        if isinstance(type_, MaybeType):
            if isinstance(value, Maybe):
                return Maybe(value.is_present, self.converted(value.value, type_.inner))
            return (
                Maybe(FALSE, blank(type_.inner)) if value == NONE else Maybe(TRUE, self.converted(value, type_.inner))
            )
        if isinstance(value, tuple) and isinstance(type_, tuple):
            return tuple(map(self.converted, value, type_))
        return self.widened(value, type_) if isinstance(value, Scalar) and isinstance(type_, str) else value

    def branch(self, condition: Scalar) -> tuple[list[Path], list[Path]]:
        """Ends the current path. Gives the paths on which the condition holds, and those on which it does not."""
        if condition.constant is not None:
            return ([self.path], []) if condition.constant else ([], [self.path])
        yes, no = self.new_path(dict(self.path.variables)), self.new_path(self.path.variables)
        self.do(f"br {condition}, label %{yes.label}, label %{no.label}")
        return [yes], [no]

    def join(self, paths: Sequence[Path]) -> bool:
        """Goes on where some paths meet, and tells whether there are any.

        A variable is forgotten if one of the paths lacks it, or if its values have no common type.
        """
        if len(paths) == 1:
            self.path = paths[0]
        elif paths:
            first, *others = (path.variables for path in paths)
            same = {name: value for name, value in first.items() if all(x.get(name) is value for x in others)}
            joined = self.open(same, common_types([name for name in first if name not in same], paths))
            self.close(joined, paths)
            self.path = joined.path
        return bool(paths)

    def open(self, same: dict[str, Value], types: dict[str, Type]) -> "Junction":
        """A block whose incoming paths will be given to `close`. They differ in the variables that have `types`."""
        phis = {name: assembled(type_, self.registers) for name, type_ in types.items()}
        return Junction(self.new_path(same | phis), phis)

    def close(self, junction: "Junction", paths: Sequence[Path]) -> None:
        sources = []
        for path in paths:
            self.path = path
            values = tuple(self.converted(path.variables[name], type_of(phi)) for name, phi in junction.phis.items())
            sources.append([f"[{scalar.text}, %{path.label}]" for scalar in scalars_in(values)])
            self.do(f"br label %{junction.path.label}")
        junction.path.lines[:0] = [
            f"{phi.text} = phi {phi.type} {', '.join(incoming)}"
            for phi, *incoming in zip(scalars_in(tuple(junction.phis.values())), *sources, strict=True)
        ]


@dataclass(slots=True)
class Junction:
    path: Path
    phis: dict[str, Value]


def common_types(names: Iterable[str], paths: Sequence[Path]) -> dict[str, Type]:
    """The type that each variable has where some paths meet, if it has one."""
    types = {}
    for name in names:
        if all(name in path.variables for path in paths):
            type_ = common_type_of([path.variables[name] for path in paths])
            if type_ is not None:
                types[name] = type_
    return types


def common_type_of(values: Sequence[Value]) -> Type | None:
    type_: Type | None = type_of(values[0])
    for value in values[1:]:
        type_ = None if type_ is None else common_type(type_, type_of(value))
    return type_
