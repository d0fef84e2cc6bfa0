"""Lets a construction try a random sample of its moves: if there are too many, or if it is running out of time."""

from collections.abc import Sequence

import attrs

from planner.heuristics import parameters
from planner.heuristics.moves.base import MoveNode
from planner.heuristics.moves.lists import LIST_ROLES, ListChange
from planner.heuristics.moves.wrappers import Sampled
from planner.heuristics.phases.placers import Placer, Queue, Task
from planner.heuristics.selection.ranges import Range
from planner.kernels.layout import MOVE_COUNT
from planner.kernels.progress import spent_share
from planner.model.schema import Variable


@attrs.frozen
class _Sample:
    """The sampled form of one tree of moves."""

    node: MoveNode  # It goes through a sample of the moves.
    size_addresses: list[int]  # Where the size of each part of the sample is kept.
    full_size: float  # The number of moves in the whole tree.
    settings: dict[int, int]  # By address: the words that have to be set before it is used.
    in_full: MoveNode  # It goes through all the moves.
    variable: Variable  # The first that they assign.


class Sampler:
    """Shares about `most_moves` moves among the items of each queue."""

    def __init__(self, placer: Placer, most_moves: int) -> None:
        self._placer, self._arena, self._most_moves = placer, placer.space.arena, most_moves
        self._samples: dict[int, _Sample] = {}  # By the node that a task starts with.

    def node_for(self, queue: Queue, moves: MoveNode, partial: Sequence[MoveNode], in_full: MoveNode) -> MoveNode:
        """`in_full`, which enumerates the moves for one item, or a sample of them if they exceed that item's share.

        The sample is shared equally with the `partial` trees, which leave optional variables unassigned.
        """
        builder, variable = self._placer.builder, queue.variables[0]
        owners = self._placer.space.places(variable).owners.address if variable.role in LIST_ROLES else 0
        settings = {
            x.address + ListChange.sampled_owners: owners
            for x in moves.leaves
            if owners and self._arena[owners + Range.size]
        }
        parts = [builder.sampled(tree, int(min(moves.size, self._most_moves))) for tree in (moves, *partial)]
        sizes = [part.address + Sampled.sample_size for part in parts]
        sample = _Sample(self._placer.one_after_another(parts), sizes, moves.size, settings, in_full, variable)
        share = max(parameters.SMALLEST_SAMPLE, self._most_moves // max(queue.selector.size, 1))
        node = self._shrunk(sample, share) if moves.size > share else in_full
        self._samples[node.address] = self._samples[sample.node.address] = sample
        return attrs.evolve(node, choices=sample.node.choices)

    def keep_on_schedule(self, tasks: range, current: int) -> None:
        """Shrinks the samples of the remaining tasks if the construction is behind schedule.

        It is called between batches. `tasks` has the address of each task, and `current` is the one being placed.
        """
        passed, left = spent_share(self._arena), range(current + Task.SIZE, tasks.stop, Task.SIZE)
        grace, aim = parameters.CONSTRUCTION_GRACE, parameters.CONSTRUCTION_SHARE
        if not left or passed <= grace + (aim - grace) * (1 - len(left) / len(tasks)):
            return
        affordable = (
            self._arena[MOVE_COUNT] / passed * max(aim - passed, (1 - passed) * parameters.LATE_CONSTRUCTION_SHARE)
        )
        share = max(parameters.SMALLEST_HURRIED_SAMPLE, int(affordable / len(left)))
        nodes = self._arena.array[left.start + Task.node : left.stop : Task.SIZE]
        for address, sample in self._samples.items():
            if share < min(sample.full_size, sum(self._arena[x] for x in sample.size_addresses) + 1):
                nodes[nodes == address] = self._shrunk(sample, share).address

    def missed(self, tasks: list[tuple[int, int, int]]) -> list[tuple[int, int, int]]:
        """The tasks that have left something required unassigned, each with the node for all its moves.

        A sample may hold nothing but moves that make a cycle. A task is given as its node, its selector and its item.
        """
        state, missed = self._placer.space.director.state, []
        for node, selector, item in tasks:
            if (sample := self._samples.get(node)) and not (variable := sample.variable).optional:
                column = state.lists(variable).owner if variable.role in LIST_ROLES else state.column(variable)
                is_open = self._arena[column.start + item] == 0
                if is_open and (variable.role in LIST_ROLES or isinstance(column.rows.values[item], variable.owner)):
                    missed.append((sample.in_full.address, selector, item))
        return missed

    def _shrunk(self, sample: _Sample, size: int) -> MoveNode:
        sizes = dict.fromkeys(sample.size_addresses, max(1, size // len(sample.size_addresses)))
        for word, value in (sample.settings | sizes).items():
            self._arena[word] = value
        return sample.node
