"""The user's module that docs/algorithms.md refers to."""

from dataclasses import dataclass, replace

from planner.heuristics import Acceptor, Move
from tests.heuristics.freight import Crate, Truck, size_of

__all__ = ["Crate", "size_of"]


def in_two(yard):
    return [replace(yard, crates=yard.crates[:2]), replace(yard, crates=yard.crates[2:])]


def is_big(thing):
    return thing.size > 15


def gap(origin, candidate):
    return abs(origin.size - candidate.size)


def share(child, move_count):
    return move_count**0.5


def reverse(selections):
    selections.reverse()


class BySize:
    def compare(self, a, b):
        return a.size - b.size


@dataclass
class Loader:
    crate_count: int = 1

    def change_working_solution(self, director):
        yard = director.get_working_solution()
        for crate in yard.crates[: self.crate_count]:
            crate.truck = yard.trucks[0]


def load_first(director):
    Loader().change_working_solution(director)


@dataclass
class Anything(Acceptor):
    def accepts(self, search):
        return True


@dataclass
class Load(Move):
    crate: Crate
    truck: Truck

    def apply(self):
        self.crate.truck = self.truck


def all_loads(yard):
    return [Load(crate, truck) for crate in yard.crates for truck in yard.trucks]


def random_load(yard, random):
    return Load(random.choice(yard.crates), random.choice(yard.trucks))
