"""Finds the elements that have to go together, such as a pickup and its delivery.

The data suggests groups: elements that refer to each other, that share a rare value, or that one fact refers to. The
score then shows which of these the hard constraints really keep together.
"""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from planner.heuristics import parameters
from planner.heuristics.routing.learning.probes import Prober, padded, spread
from planner.heuristics.routing.model import Groups
from planner.model.objects import is_entity, stored_fields

Candidates = list[list[int]]

_LONGEST_PERMUTED = 4  # A larger group is tried in the order in which it is listed, and in reverse.


def find_groups(prober: Prober, owner: int) -> Groups:
    members, reversible, heads = Candidates(), list[bool](), np.arange(prober.width)
    taken = set(prober.elements.tolist()) - set(prober.run.space.numbers(prober.places.elements))  # They are pinned.
    divisions = _suggestions(prober) if prober.hard_levels else ()
    suggestions = [[x for x in division if 1 < len(x) <= parameters.LARGEST_GROUP] for division in divisions]
    # The finest come first, as two pairs of one customer also look like one group.
    for suggested in sorted(filter(None, suggestions), key=lambda groups: sum(map(len, groups)) / len(groups)):
        groups = [x for x in suggested if taken.isdisjoint(x)]
        for group, is_reversible in _confirmed(prober, owner, groups):
            members.append(group)
            reversible.append(is_reversible)
            taken.update(group)
            heads[group] = group[0]
    return Groups(members, reversible, heads)


def _suggestions(prober: Prober) -> Iterator[Candidates]:
    """Each way in which the data divides some elements into groups."""
    problem, objects = prober.run.director.problem, prober.lists.elements.values
    numbers = {id(objects[element]): element for element in prober.elements.tolist()}
    variables = {variable.name for variable in problem.schema.variables}
    columns: dict[str, dict[int, Any]] = defaultdict(dict)
    for element in numbers.values():
        for name, value in stored_fields(objects[element]).items():
            if name not in variables and value is not None:
                columns[name][element] = value

    def elements_in(values: Iterable[Any]) -> list[int]:
        parts = (value if type(value) in (list, tuple) else [value] for value in values)
        flat = (x for part in parts if len(part) <= parameters.LARGEST_GROUP for x in part)  # Not a row of a matrix.
        return [numbers[id(x)] for x in flat if id(x) in numbers]

    keys = [{_key(value): element for element, value in column.items()} for column in columns.values()]
    identifiers = [each for each in keys if len(each) == len(numbers)]
    for column in columns.values():
        prober.check_time()
        yield _components([element, *elements_in([value])] for element, value in column.items())
        sharing = defaultdict(list)
        for element, value in column.items():
            sharing[_key(value)].append(element)
        yield list(sharing.values())
        for named in identifiers:
            yield _components([named[key], *own] for key, own in sharing.items() if key in named and len(own) == 1)
    facts = (x for x in problem.objects if id(x) not in numbers and not is_entity(x) and x is not problem.solution)
    yield _components(elements_in(stored_fields(fact).values()) for fact in facts)


def _key(value: Any) -> Hashable:
    return value if type(value) in (int, str) else ("object", id(value))


def _components(links: Iterable[list[int]]) -> Candidates:
    """Joins the sets of elements that overlap. A set that grows too large to be a group is left to overflow."""
    groups: dict[int, list[int]] = {}
    for link in (each for each in links if len(set(each)) > 1):
        joined = sorted({x for element in link for x in groups.get(element, [element])[: parameters.LARGEST_GROUP + 1]})
        groups |= dict.fromkeys(joined, joined)
    return [
        group for element, group in groups.items() if element == group[0] and all(groups[x] is group for x in group)
    ]


def _confirmed(prober: Prober, owner: int, groups: Candidates) -> Iterator[tuple[list[int], bool]]:
    """Those that the hard constraints bind, each in its best order, and whether it is a pair that can be reversed.

    A sign counts only if it is rare among groups of strangers: a minimum load makes any two elements better together.
    """
    if not groups:
        return
    sample = groups[:: -(-len(groups) // parameters.PROBE_SAMPLE)]
    signs = _signs(prober, owner, sample)[1]
    others, strangers = spread(prober.elements, 2 * parameters.LARGEST_GROUP + parameters.PROBE_SAMPLE).tolist(), []
    for n, group in enumerate(sample):
        outsiders, size = [x for x in others if x not in group], len(group) - 1
        strangers += [[group[0], *outsiders[at : at + size]] for at in (n, n + 1) if at + size <= len(outsiders)]
    chance = _signs(prober, owner, strangers)[1].mean(axis=0) if strangers and signs.any() else 0.0
    telling = signs.mean(axis=0) > parameters.GROUP_EVIDENCE + chance
    telling[-1] = False
    if telling.any():
        ordered, signs = _signs(prober, owner, groups)
        for group, own in zip(ordered, signs, strict=True):
            if own[telling].any():
                yield group, len(group) == 2 and not own[-1]


def _signs(prober: Prober, owner: int, groups: Candidates) -> tuple[Candidates, NDArray[np.bool_]]:
    """Each group in its best order, and for each a row of signs that it is bound together.

    The signs: it is better whole than in part, it is worse split over two lists, the one list that there is must have
    it in order, and (never telling by itself, as time windows do the same) it is worse in reverse.
    """
    orders = [list(itertools.permutations(x)) if len(x) <= _LONGEST_PERMUTED else [x, x[::-1]] for x in groups]
    harms = prober.score_routes(owner, list(itertools.chain(*orders))).harm
    by_group = np.split(harms, np.cumsum(list(map(len, orders)))[:-1])
    best = [list(own[int(harm.argmin())]) for own, harm in zip(orders, by_group, strict=True)]
    whole = np.array([harm.min() for harm in by_group])
    firsts, rests = [group[0] for group in best], [group[1:] for group in best]
    first_alone = prober.score(owner, firsts).harm
    together = whole - first_alone - prober.score_routes(owner, rests).harm
    is_ordered = prober.score_routes(owner, [group[::-1] for group in best]).harm > whole
    other = next((x for x in prober.owners.tolist() if x != owner), 0)
    apart = np.zeros(len(groups))
    if other:
        apart = prober.score(owner, *padded(best).T, last_owner=other).harm
        apart -= first_alone + prober.score_routes(other, rests).harm
    signs = [together < 0, apart > np.maximum(together, 0), is_ordered & (not other), is_ordered]
    return best, np.column_stack(signs)
