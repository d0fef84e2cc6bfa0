"""Finds the loops that add something up over a list variable, and replaces them by totals that update in constant time.

A term may depend on the element, the one before it and the list's owner, but on no planning variable. It must be exact,
as ints, durations and decimals are: a sum of floats depends on the order of its terms. `kernels/sums.py` has the
run-time part.
"""

from collections.abc import Iterator

import attrs

from planner.compiler.core import ir
from planner.compiler.core.ir import Node, Op, Read, code, substitute, var, walk
from planner.compiler.core.program import snake_case
from planner.compiler.core.state import ListColumns
from planner.compiler.core.text import Atom
from planner.compiler.core.types import BOOL, FLOAT, INT, Ref, Scalar, Type
from planner.compiler.core.writer import Block, function
from planner.compiler.lowering.tabulation import Parameter
from planner.compiler.network.indexes import Index, RowSize
from planner.compiler.network.network import Network, RowStore
from planner.compiler.network.operators import ListSums, Observe, Operator
from planner.compiler.tracing.sequences import HAS_ELEMENT, HEAD, NEXT_ELEMENT, PREVIOUS_ELEMENT, TAIL
from planner.kernels.layout import INT_LIMIT
from planner.kernels.sums import ElementTerms, ListTotals
from planner.model.domains import Domain

_PLUS, _MINUS = "bounded(arena, {0} + {1})", "bounded(arena, {0} - {1})"
_ZERO = ir.integer(0)


def with_list_sums(operator: Operator) -> Operator:
    """An `Observe` whose summing loops read running totals instead. Any other operator is returned as it is."""
    if not isinstance(operator, Observe):
        return operator
    nodes, kept, seen = (operator.test, *operator.values), list(operator.sums), set[Node]()
    # Inner loops go first. A loop's replacement still contains the loop, as the fallback for unsafe elements.
    while loop := next((x for x in _loops(*nodes) if x not in seen and seen.issuperset(_loops(*x.args))), None):
        seen.add(loop)
        if found := _as_sums(loop):
            kept.append(found[0])
            nodes = tuple(substitute(node, found[1]) for node in nodes)
    return attrs.evolve(operator, test=nodes[0], values=nodes[1:], sums=tuple(kept))


def _loops(*roots: Node) -> Iterator[Node]:
    return (node for node in walk(*roots) if node.op is Op.LOOP)


def _as_sums(loop: Node) -> tuple[ListSums, dict[Node, Node]] | None:
    """The running totals for a loop, and the replacement for each of its results.

    None unless the loop walks a whole list, and each of its variables is a sum or depends only on the latest element.
    """
    (cursor, *variables), ((head, *starts), test, (following, *nexts)) = loop.data.variables, loop.data.split(loop.args)
    if not (head.op is Op.READ and head.data.template == HEAD and test is code(HAS_ELEMENT, BOOL, cursor)):
        return None
    holder, lists = head.args
    if following is not code(NEXT_ELEMENT, _type(cursor), lists, cursor):
        return None
    owner, previous = var("owner", "sums", _type(holder)), var("previous", "sums", _type(cursor))
    element = var(snake_case(_domain(cursor).name), "sums element", _type(cursor))
    own = {holder: owner, code(PREVIOUS_ELEMENT, _type(cursor), lists, cursor): previous}
    last = Node(Op.READ, head.args, attrs.evolve(head.data, template=TAIL), head.type)

    def after(element: Node, start: Node, value: Node) -> Node:
        """The value of a carried variable after an element, or its starting value if the element is 0."""
        return ir.select(code(HAS_ELEMENT, BOOL, element), substitute(value, {cursor: element}), start)

    # A carried variable depends only on the latest element, as `here = visit.location` does. The others must be sums.
    carried, terms = {}, {}
    for variable, start, value in zip(variables, starts, nexts, strict=True):
        if set(value.inputs).isdisjoint(variables):
            carried[variable] = start, value
        elif _is_exact(variable.type) and (term := _added(value, variable)):
            terms[variable] = term
        else:
            return None
    before = {x: after(previous, start, value) for x, (start, value) in carried.items()}
    local = [substitute(substitute(term, before), own) for term in terms.values()]
    is_pure = all(_is_pure(node) for node in local) and set(ir.inputs_of(local)) <= {cursor, previous, owner}
    if not (terms and is_pure and all(_is_pure(substitute(value, own)) for _, value in carried.values())):
        return None

    by_owner = [ir.integer(0, Ref(head.data.column.rows))]
    totals = Index(f"{head.data.column.label} totals", by_owner, RowSize.with_tail(ListTotals, len(terms)), 0)
    totals.noun, totals.comment = "total", "The sums over each list."

    def read(template: str, type_: Type) -> Node:
        return Node(Op.READ, (holder, ir.symbol(totals)), Read(template, head.data.column), type_)

    row = f"dense_row(arena, {{1}}, {{0}}, {totals.width_text})"
    results, reads = {}, tuple(read(f"arena[{row} + ListTotals.totals + {n}]", INT) for n in range(len(terms)))
    is_safe = read(f"has_safe_totals(arena, {{1}}, {{0}}, {totals.width_text})", BOOL)
    for n, (variable, start) in enumerate(zip(variables, starts, strict=True), start=1):
        result = Node(Op.RESULT, [loop], n, variable.type)
        if variable in carried:
            results[result] = after(last, *carried[variable])
        else:
            quick = code(_PLUS, _type(variable), start, reads[list(terms).index(variable)], can_fail=True)
            results[result] = ir.select(is_safe, quick, result)
    named = tuple(substitute(term, {cursor: element}) for term in local)
    return ListSums(lists.data, totals, owner, previous, element, named, reads, is_safe), results


def _domain(node: Node) -> Domain:
    assert isinstance(node.type, Ref)
    return node.type.domain


def _type(node: Node) -> Type:
    assert node.type is not None
    return node.type


def _is_exact(type_: Type | None) -> bool:
    return isinstance(type_, Scalar) and not type_.optional and type_ != FLOAT


def _is_pure(node: Node) -> bool:
    """Whether a node is cheap, has no side effect and reads no variable, so it can be computed at any time."""
    return not node.is_live and not any(x.op in (Op.LOOP, Op.PYTHON) for x in walk(node))


def _added(value: Node, total: Node) -> Node | None:
    """The term that one iteration adds to `total`, given its next `value`. None if it does anything else to it."""
    if (value := ir.uncast(value)) is total:
        return _ZERO
    if value.op is Op.SELECT and total not in value.args[0].inputs:
        then, otherwise = (_added(arm, total) for arm in value.args[1:])
        return then and otherwise and ir.select(value.args[0], then, otherwise)
    if value.op is Op.CODE and value.data.template in (_PLUS, _MINUS):
        left, right = value.args
        if total in right.inputs and value.data.template == _PLUS:
            left, right = right, left
        if total not in right.inputs and (earlier := _added(left, total)):
            is_plain = earlier is _ZERO and value.data.template == _PLUS
            return right if is_plain else code(value.data.template, INT, earlier, right, can_fail=True)
    return None


def write_sums(network: Network, sums: ListSums) -> None:
    """Writes the handler that updates the totals when an element gets another owner or predecessor.

    It queues nothing. The move has also logged a change of the lists, and that queues the rows that read the totals.
    """
    program, uses_previous = network.program, sums.previous in ir.inputs_of(sums.terms)
    lists = next(x for x in network.state.storage.values() if isinstance(x, ListColumns) and x.symbol is sums.lists)
    rows = network.index("terms", [sums.element], RowSize.with_tail(ElementTerms, len(sums.terms)))
    network.stage.stores[sums] = RowStore(rows)
    # While every term is within this bound, not even a list of all the elements can overflow.
    most = program.name_of(Parameter("largest term", INT_LIMIT // len(lists.elements)))
    with function(program, f"{network.name} element moved", [sums.element], network.site.comment) as (name, block):
        element = block.texts[sums.element]
        block.bind(sums.owner, f"read(arena, {lists.owner.text(program)}, {element})")
        block.bind(
            sums.previous, f"read(arena, {lists.previous.text(program)}, {element})" if uses_previous else Atom("0")
        )
        owner, row = block.texts[sums.owner], block.let("row", rows.row(block, [sums.element]))
        place = block.let("place", f"place_word({owner}, {block.texts[sums.previous]})")
        old_place = f"arena[{row} + ElementTerms.place]"
        with block.nested(f"if {old_place} != {place}:") as moved:
            is_unsafe, *terms = _write_terms(moved, sums, most)
            old, new = (
                moved.let(
                    label, f"dense_row(arena, {program.name_of(sums.totals)}, {number}, {sums.totals.width_text})"
                )
                for label, number in (("old_totals", f"owner_in({old_place})"), ("totals", owner))
            )
            moved.line(f"put(arena, {row} + ElementTerms.place, {place})")

            def move(block: Block, term: str, own: str, total: str) -> None:
                cells = f"{row} + ElementTerms.{own}, {old} + ListTotals.{total}, {new} + ListTotals.{total}"
                block.line(f"move_term(arena, {cells}, {term})")

            with moved.provided(f"{is_unsafe} or arena[{row} + ElementTerms.is_unsafe]") as inner:
                move(inner, is_unsafe, "is_unsafe", "unsafe_count")
            for n, term in enumerate(terms):
                move(moved, term, f"terms + {n}", f"totals + {n}")
    columns = [lists.owner, *([lists.previous] if uses_previous else [])]
    for column in columns:
        column.logged = True
    network.on_change(columns, lambda block: block.line(f"{name}(arena, changed)"))


def _write_terms(block: Block, sums: ListSums, most: str) -> list[str]:
    """Computes whether the element is unsafe, and its terms, which are 0 if it is unsafe or unassigned.

    Returns the names of those variables, in that order.
    """
    is_unsafe, *terms = (block.let(label, "0") for label in ("is_unsafe", *["term"] * len(sums.terms)))
    with block.nested(f"if {block.texts[sums.owner]}:") as listed:
        has_failed = ["discard_fault(arena)"] if listed.compute(sums.terms) else []
        large = [f"abs({listed.texts[node]}) > fixed(arena, {most})" for node in sums.terms]
        with listed.nested(f"if {' or '.join([*has_failed, *large])}:") as unsafe:
            unsafe.line(f"{is_unsafe} = 1")
        with listed.nested("else:") as sure:
            for term, node in zip(terms, sums.terms, strict=True):
                sure.line(f"{term} = {listed.word(node)}")
    return [is_unsafe, *terms]
