"""Lets a construction try a random sample of its moves: if there are too many, or if it is running out of time."""

import attrs

from planner.heuristics.moves.base import MoveNode
from planner.heuristics.moves.lists import LIST_ROLES, ListChange
from planner.heuristics.moves.wrappers import Sampled
from planner.heuristics.phases.placers import Placer, Queue, Task
from planner.heuristics.selection.ranges import Range
from planner.kernels.layout import MOVE_COUNT
from planner.kernels.progress import gradient

_SMALLEST_SHARE, _SMALLEST_IN_HASTE = 100, 10
_GRACE, _AIM = 0.05, 0.4  # Shares of the time limit: before which it never hurries, and by which it wants to be done.


@attrs.frozen
class _Sample:
    node: MoveNode  # It goes through a sample of the moves.
    size_word: int
    full_size: float
    settings: dict[int, int]  # The words that have to be set before it is used.


class Sampler:
    def __init__(self, placer: Placer, most_moves: int) -> None:
        self._placer, self._arena, self._most_moves = placer, placer.space.arena, most_moves
        self._samples: dict[int, _Sample] = {}  # By the node that a task starts with.

    def node_for(self, queue: Queue, moves: MoveNode) -> MoveNode:
        """A node that goes through the moves, or through a sample if they exceed their share."""
        builder, variable = self._placer.builder, queue.variables[0]
        owners = self._placer.space.places(variable).owners.address if variable.role in LIST_ROLES else 0
        settings = {
            x.address + ListChange.sampled_owners: owners
            for x in moves.leaves
            if owners and self._arena[owners + Range.size]
        }
        sampled = builder.sampled(moves, int(min(moves.size, self._most_moves)))
        sample = _Sample(builder.enumerated(sampled), sampled.address + Sampled.sample_size, moves.size, settings)
        share = max(_SMALLEST_SHARE, self._most_moves // max(queue.selector.size, 1))
        node = self._shrunk(sample, share) if moves.size > share else builder.enumerated(moves)
        self._samples[node.address] = self._samples[sample.node.address] = sample
        return attrs.evolve(node, choices=sample.node.choices)

    def keep_pace(self, tasks: range, current: int) -> None:
        """Between batches. `tasks` has the address of each. Those after the current one get smaller samples."""
        passed, left = gradient(self._arena), range(current + Task.SIZE, tasks.stop, Task.SIZE)
        if not left or passed <= _GRACE + (_AIM - _GRACE) * (1 - len(left) / len(tasks)):
            return
        affordable = self._arena[MOVE_COUNT] / passed * max(_AIM - passed, (1 - passed) / 4)
        share = max(_SMALLEST_IN_HASTE, int(affordable / len(left)))
        nodes = self._arena.array[left.start : left.stop : Task.SIZE]
        for address, sample in self._samples.items():
            if share < min(sample.full_size, self._arena[sample.size_word] + 1):
                nodes[nodes == address] = self._shrunk(sample, share).address

    def _shrunk(self, sample: _Sample, size: int) -> MoveNode:
        for word, value in (sample.settings | {sample.size_word: size}).items():
            self._arena[word] = value
        return sample.node
