"""A partly planned stream, and the planning steps that several types of operator share."""

import itertools
from collections.abc import Iterable

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import YES, Node, Unsupported, conjunction, substitute, var
from planner.compiler.core.types import INT, Ref, Type, Vector
from planner.compiler.core.writer import UNNAMED, label_of
from planner.compiler.lowering import layouts
from planner.compiler.network import operators
from planner.compiler.network.operators import Nodes, Operator
from planner.compiler.planning.functions import Functions, Value, attempt
from planner.compiler.tracing import collections, sequences
from planner.model.domains import Domain
from planner.model.keys import exact_value_key


@attrs.frozen
class Flow:
    """The plan for a stream so far.

    Its latest filters are pending: if they or what follows them read variables, all go into one `Observe`.
    """

    operator: Operator
    objects: tuple[Value, ...]  # What the user's next function gets as its arguments.
    tests: Nodes = ()  # The pending filters.

    def where(self, *tests: Node) -> "Flow":
        return attrs.evolve(self, tests=(*self.tests, *(test for test in tests if test is not YES)))


class Flows:
    """Makes the variables of one model's streams, and the operators that several steps need."""

    def __init__(self, functions: Functions) -> None:
        self.functions, self.tracer, self.lowering = functions, functions.tracer, functions.lowering
        self._serial = itertools.count()

    def scope(self) -> tuple[str, int]:
        """A new scope, which keeps a variable apart from all others of the same name."""
        return "stream", next(self._serial)

    def variable(self, label: str, type_: Type | None) -> Node:
        assert type_ is not None
        return var(label, self.scope(), type_)

    def variables_for(self, words: Iterable[Node], default_label: str = UNNAMED) -> dict[Node, Node]:
        """A new variable for each distinct word, named after it if it has a name."""
        labels = {word: label_of(word) for word in words}
        return {word: self.variable(default_label if x == UNNAMED else x, word.type) for word, x in labels.items()}

    def settle(self, flow: Flow, values: Iterable[Node], default_label: str = UNNAMED) -> tuple[Operator, Nodes]:
        """Applies the pending filters, and makes some values safe for the next operator to use.

        A live value, which reads variables outside the tuple, is put into an `Observe` and replaced by that operator's
        variable. Returns the resulting operator and the values.
        """
        operator, tests, values = flow.operator, list(flow.tests), tuple(values)
        is_live = any(node.is_live for node in (*tests, *values))
        # An `Observe` on a source has one row per entity anyway, so it takes over all the filters. Elsewhere, those
        # that read no variable run before it, so that it needs fewer rows.
        while tests and not (tests[0].is_live or (is_live and isinstance(operator, operators.Source))):
            operator = operators.Filter(operator, tests.pop(0))
        if not is_live:
            return operator, values
        observed = self.variables_for((value for value in values if value.is_live), default_label)
        operator = operators.Observe(operator, conjunction(tests), tuple(observed.values()), tuple(observed))
        return operator, tuple(observed.get(value, value) for value in values)

    def flatten(self, flow: Flow, collection: Value, type_: Type | None = None) -> Flow:
        """Repeats each tuple for every item of a collection, with the item as its last object."""
        source = attempt(lambda: self._with_exact_items(self._indexable(collection)))
        if isinstance(source, Unsupported):
            items = Vector(Ref(Domain("item", key=exact_value_key), optional=True, open=True))
            source = self.functions.in_python(collection, list, items, source)
        parent, settled = self.settle(flow, source.leaves)
        source = substitute(source, dict(zip(source.leaves, settled, strict=True)))
        index = self.variable("index", INT)
        item = sequences.item(self.tracer, source, index)
        item = item if type_ is None else ir.cast(item, type_)
        variables = self.variables_for(layouts.words_of(item))
        length = sequences.length(self.tracer, source)
        operator = operators.Flatten(parent, index, length, tuple(variables.values()), tuple(variables))
        return Flow(operator, (*flow.objects, Value.of(layouts.with_words(item, variables))))

    def _with_exact_items(self, source: Node) -> Node:
        if self.functions.keeps_objects:
            self.functions.exactly(sequences.item(self.tracer, source, ir.integer(0)))
        return source

    def _indexable(self, collection: Value) -> Node:
        """A collection in a form that can be indexed: a table of lists if it is made of facts, or a vector."""
        node = collection.node
        if not collections.is_dynamic(node) and (column := self.lowering.as_column(node)).is_column:
            listed = ir.apply(list, column)
            self.lowering.tables.sequences(listed)
            return listed
        return collections.vector(self.tracer, collections.members(self.tracer, node, in_any_order=True))
