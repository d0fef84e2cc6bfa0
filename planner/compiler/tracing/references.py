"""How a traced custom move holds a list variable: as a reference to a list object. See `list_edits.py`."""

from dataclasses import dataclass

from planner.compiler.core.ir import Node, Op


@dataclass(eq=False)
class ListReference:
    """The class of the records that stand for list objects."""

    number: int


def is_reference(node: Node) -> bool:
    return node.op is Op.RECORD and node.data is ListReference


def may_be_reference(node: Node) -> bool:
    return any(map(may_be_reference, node.args[1:])) if node.op is Op.COND else is_reference(node)
