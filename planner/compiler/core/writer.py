"""Writes lowered expressions as lines of source."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import attrs

from planner.compiler.core.ir import NO, YES, Node, Op, Read
from planner.compiler.core.program import Function, Names, Program, snake_case
from planner.compiler.core.state import Column
from planner.compiler.core.text import Atom, Grouped, bare, negated, template_of
from planner.compiler.core.types import Ref, from_word, to_word

_MAX_INLINE = 90  # A longer expression gets a line of its own.
UNNAMED = "value"  # The label of a value that nothing of the user's gives a name to.


@attrs.define
class Watching:
    """Makes a block register a watch for each variable cell that it reads, so that a change queues its row."""

    watchers: str  # Source for the address of the `Watchers` index.
    row: str  # Source for the row to queue.
    # The (owner, column) reads that need no watch, because the change log queues the row. None if no read needs one.
    known: frozenset[tuple[Node, Column]] | None
    statement: str = "watch(arena, {watchers}, {cell}, {row})"  # What comes before any other read.


@attrs.define
class _Loops:
    count: int = 0


class Block:
    """A suite of statements that is being written, and the nodes whose values are available in it."""

    def __init__(self, program: Program, names: Names, lines: list[str], indent: int = 1) -> None:
        self.program, self.names, self.lines, self.indent = program, names, lines, indent
        self.texts: dict[Node, str] = {}  # Source for each node that has been computed, usually a variable's name.
        self.watching: Watching | None = None
        self.loops = _Loops()  # The `while` loops of the whole function.
        self._uses: Counter[Node] = Counter()  # Within one `evaluate`. A node that is used twice gets a variable.

    def line(self, text: str) -> None:
        self.lines.append("    " * self.indent + text)

    def let(self, label: str, text: str) -> str:
        """Assigns an expression to a new variable that is named after the label, and returns the name."""
        name = self.names.fresh(label)
        self.line(f"{name} = {bare(text)}")
        return name

    def bind(self, node: Node, text: str) -> None:
        """Makes some source the value of a node, through a variable unless it is a plain name or number."""
        self.texts[node] = text if isinstance(text, Atom) else self.let(label_of(node), text)

    def load(self, node: Node, word: str) -> None:
        """Like `bind`, for source that gives the value as a word of the arena."""
        self.bind(node, from_word(node.type, word))

    def word(self, node: Node) -> str:
        """Source for a computed node's value as a word of the arena. A float becomes its bits."""
        return bare(to_word(node.type, self.texts[node]))

    def scope(self, lines: list[str] | None = None, deeper: int = 0) -> "Block":
        """A child block. It sees the values computed so far, and those that it computes stay its own."""
        child = Block(self.program, self.names, self.lines if lines is None else lines, self.indent + deeper)
        child.texts, child.watching, child._uses = dict(self.texts), self.watching, self._uses
        child.loops = self.loops
        return child

    @contextmanager
    def nested(self, header: str) -> Iterator["Block"]:
        """The body of a compound statement, such as an `if` or a `for`."""
        self.line(header)
        start = len(self.lines)
        yield self.scope(deeper=1)
        if len(self.lines) == start:
            self.lines.append("    " * (self.indent + 1) + "pass")

    @contextmanager
    def repeating(self, condition: str) -> Iterator["Block"]:
        """The body of a `while` loop."""
        self.loops.count += 1
        with self.nested(f"while {condition}:") as inner:
            yield inner

    @contextmanager
    def provided(self, condition: str) -> Iterator["Block"]:
        """A block that runs if a condition holds."""
        if condition == "True":
            yield self.scope()
        else:
            with self.nested(f"if {bare(condition)}:") as inner:
                yield inner

    def evaluate(self, nodes: Sequence[Node]) -> list[str]:
        """Source for the value of each node. Any statements that they need are written first."""
        self._uses = Counter()
        self._count(nodes)
        return [self._text(node) for node in nodes]

    def compute(self, nodes: Sequence[Node], label: str = "") -> bool:
        """Computes each node into a variable. Returns whether the new code can set a fault."""
        new = [node for node in dict.fromkeys(nodes) if node not in self.texts]
        for node, text in zip(new, self.evaluate(new), strict=True):
            self.texts[node] = text if isinstance(text, Atom) else self.let(label or label_of(node), text)
        return any(node.can_fail for node in new)

    def _count(self, nodes: Iterable[Node]) -> None:
        for node in nodes:
            self._uses[node] += 1
            if self._uses[node] == 1 and (node not in self.texts or node.op is Op.LOOP):
                self._count(node.args)

    def _text(self, node: Node) -> str:
        """Source for a node: inline if it is short and used once, and otherwise through a variable."""
        if node not in self.texts:
            text = self._spell(node)
            if isinstance(text, Atom) or self._uses[node] > 1 or len(text) > _MAX_INLINE:
                self.bind(node, text)
            else:
                return text
        return self.texts[node]

    def _spell(self, node: Node) -> str:
        """Source for a node that has not been computed yet."""
        match node.op:
            case Op.SYMBOL:
                return self.program.name_of(node.data)
            case Op.NUMBER:
                return Atom(f"{node.data:_}" if abs(node.data) > 99_999 else repr(node.data))
            case Op.CODE:
                self.program.uses_heap |= node.allocates
                return self._fill(node.data.template, node.args, node.data.negation)
            case Op.READ:
                return self._read(node, node.data)
            case Op.SELECT:
                return self._select(node)
            case Op.RESULT:
                if node.args[0] not in self.texts:
                    self._loop(node.args[0])
                return self.texts[_result(node.args[0], node.data)]
            case Op.PYTHON:
                return self._python(node)
        raise AssertionError(f"{node!r} has no value here")

    def _fill(self, text: str, args: Sequence[Node], negation: str = "") -> str:
        """Fills in a template. An operand that appears in it twice is computed once, into a variable."""
        template, operands = template_of(text, len(args)), [self._text(arg) for arg in args]
        for n, operand in enumerate(operands):
            if template.uses[n] > 1 and not isinstance(operand, Atom):
                operands[n] = self.let(label_of(args[n]), operand)
        return template.fill(operands, template_of(negation, len(args)).fill(operands) if negation else None)

    def _read(self, node: Node, read: Read) -> str:
        owner = node.args[0]
        self.program.uses_bookmarks |= read.by_index
        if self.watching and self.watching.known is not None and (owner, read.column) not in self.watching.known:
            self.bind(owner, self._text(owner))
            cell = f"cell(arena, {read.column.text(self.program)}, {self.texts[owner]})"
            self.line(self.watching.statement.format(watchers=self.watching.watchers, cell=cell, row=self.watching.row))
        return self._fill(read.template, node.args)

    def _python(self, node: Node) -> str:
        function = self.program.name_of(node.data)
        for arg in node.args:
            self.bind(arg, self._text(arg))
        for n, arg in enumerate(node.args):
            self.line(f"arena[{function} + CallbackDescriptor.arguments + {n}] = {self.word(arg)}")
        if node.data.is_live:
            assert self.watching is not None
            self.program.uses_heap = True  # Python may return a vector.
            word = f"call_python(arena, {function}, {self.watching.watchers}, {self.watching.row})"
        else:
            word = f"call_cached(arena, {function}, {len(node.args)})"
        return self.let("result", from_word(node.type, word))

    def _select(self, node: Node) -> str:
        """A conditional expression, or an `if` statement if an arm needs statements of its own."""
        test, then, otherwise = node.args
        condition = self._text(test)
        self._share(then, then.certain & otherwise.certain, set())
        arms = [self.scope([], deeper=1), self.scope([], deeper=1)]
        a, b = arms[0]._text(then), arms[1]._text(otherwise)
        if not arms[0].lines and not arms[1].lines:
            if then is NO:
                return negated(condition) if otherwise is YES else Grouped(f"{negated(condition)} and {b}")
            if otherwise is NO or then is YES:
                return Grouped(f"{condition} and {a}" if otherwise is NO else f"{condition} or {b}")
            return Grouped(f"{a} if {condition} else {b}")
        name = self.names.fresh(label_of(node))
        for header, arm, text in ((f"if {bare(condition)}:", arms[0], a), ("else:", arms[1], b)):
            arm.line(f"{name} = {bare(text)}")
            self.line(header)
            self.lines += arm.lines
        return name

    def _share(self, node: Node, common: frozenset[Node], visited: set[Node]) -> None:
        """Hoists in front of a branch the `common` nodes, which both of its arms would compute."""
        if node not in visited and node not in self.texts:
            visited.add(node)
            if node in common and node.op is not Op.LOOP:
                self.bind(node, self._text(node))
            elif node in common:
                self._loop(node)
            else:
                for arg in node.args:
                    if arg in node.certain:
                        self._share(arg, common, visited)

    def _loop(self, loop: Node) -> None:
        """Writes a loop, and names its results."""
        variables = loop.data.variables
        starts, test, nexts = loop.data.split(loop.args)
        for earlier in loop.args[2 * len(variables) + 1 :]:
            self.bind(earlier, self._text(earlier))
        names = [
            self.let(label_of(variable), self._text(start)) for variable, start in zip(variables, starts, strict=True)
        ]
        body = self.scope([], deeper=1)
        body.texts = {node: text for node, text in self.texts.items() if set(variables).isdisjoint(node.inputs)}
        body.texts |= zip(variables, names, strict=True)
        condition = body._text(test)
        if body.lines:
            body.line(f"if not {condition}:")
            body.line("    break")
        self.line("while True:" if body.lines else f"while {bare(condition)}:")
        self.loops.count += 1
        body._assign_together(dict(zip(names, nexts, strict=True)))
        self.lines += body.lines
        self.texts[loop] = ""  # It has no value of its own.
        self.texts |= {_result(loop, n): name for n, name in enumerate(names)}

    def _assign_together(self, values: dict[str, Node]) -> None:
        """Assigns new values that depend on the old ones: one at a time, unless they form a cycle."""
        texts = {name: self._text(value) for name, value in values.items()}
        reads = {name: self._names_in(value) for name, value in values.items() if texts[name] != name}
        while reads:
            free = [x for x in reads if not any(x in reads[other] for other in reads if other != x)]
            targets = free[:1] or list(reads)
            self.line(f"{', '.join(targets)} = {', '.join(bare(texts[target]) for target in targets)}")
            reads = {name: read for name, read in reads.items() if name not in targets}

    def _names_in(self, node: Node) -> set[str]:
        """The variables that the source of a node may read."""
        return {self.texts[node]} if node in self.texts else set().union(*map(self._names_in, node.args))


@contextmanager
def function(
    program: Program, label: str, parameters: Sequence[str | Node], comment: str = "", *, decorator: str = "native"
) -> Iterator[tuple[str, Block]]:
    """Adds a function to the program, and yields its name and its body.

    Its first parameter is the arena. A parameter that is given as a node holds that node's value in the body.
    """
    name = program.names.fresh(snake_case(label))
    block = Block(program, _LocalNames(program.names, [x for x in parameters if isinstance(x, str)]), [])
    for parameter in parameters:
        if isinstance(parameter, Node):
            block.texts[parameter] = block.names.fresh(label_of(parameter))
    signature = ", ".join(["arena", *(x if isinstance(x, str) else block.texts[x] for x in parameters)])
    yield name, block
    body = tuple(block.lines or ["    pass"])
    program.functions.append(Function(f"def {name}({signature}):", comment, body, decorator, block.loops.count))


class _LocalNames(Names):
    """Local names, which must neither hide a function nor be hidden by one that is named later."""

    def __init__(self, shared: Names, taken: Iterable[str]) -> None:
        super().__init__(taken)
        self.shared = shared

    def fresh(self, label: str) -> Atom:
        name = super().fresh(snake_case(label))
        return self.fresh(label) if name in self.shared.taken else name


def label_of(node: Node) -> str:
    """What to call a variable that holds a node's value."""
    match node.op:
        case Op.VAR:
            return str(node.data.text)
        case Op.SEEN:
            return f"{label_of(node.args[0])}_{node.data.label}"
        case Op.READ:
            column = node.data.column
            sources = [arg.data for arg in node.args if arg.op is Op.SYMBOL and arg.data is not column.symbol]
            return str(sources[0].noun if sources else column.label)
        case Op.RESULT:
            return label_of(node.args[0].data.variables[node.data])
        case Op.SELECT:
            return next((label for label in map(label_of, node.args[1:]) if label != UNNAMED), UNNAMED)
    nouns = [arg.data.noun for arg in node.args if arg.op is Op.SYMBOL]
    if nouns:
        return str(nouns[0])
    # A function of one value is named after that value, unless it leads to an object of another class.
    return label_of(node.args[0]) if len(node.args) == 1 and not _leads_elsewhere(node) else UNNAMED


def _leads_elsewhere(node: Node) -> bool:
    result, argument = node.type, node.args[0].type
    return isinstance(result, Ref) and isinstance(argument, Ref) and result.domain is not argument.domain


def _result(loop: Node, number: int) -> Node:
    return Node(Op.RESULT, [loop], number, loop.data.variables[number].type)
