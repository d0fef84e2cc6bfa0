"""Copies a solution so that solving never touches the user's objects."""

import copy
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Generic, TypeVar

from planner.model.annotations import DeepPlanningClone, is_deeply_cloned
from planner.model.hints import marked_members
from planner.model.objects import ATOMS, is_entity, per_class, set_field, shallow_copy, stored_fields

T = TypeVar("T")

_SEQUENCES = (list, tuple, set, frozenset, deque)
_MUTABLE = (list, set, dict, deque)


def clone(solution: T) -> T:
    """Copies the solution, its entities, and whatever leads to an entity. All other facts are shared."""
    return clone_with_map(solution)[0]


def clone_with_map(solution: T) -> tuple[T, dict[int, Any]]:
    """The copy, and the copy of each object that was copied, by the `id` of its original."""
    return Template(solution).clone()


class Template(Generic[T]):
    """Makes many clones of a solution that does not change meanwhile."""

    def __init__(self, solution: T) -> None:
        self._solution, self._originals = solution, _objects_to_copy(solution)

    def clone(self) -> tuple[T, dict[int, Any]]:
        cloner = _Cloner(self._originals)
        result: T = cloner.copy_of(self._solution)
        cloner.rebind()
        # A listener may change a collection of an entity in place, even one that holds no entity.
        for holder in (result, *filter(is_entity, cloner.copies.values())):
            fields = stored_fields(holder)
            for name in changeable_fields(type(holder)):
                if type(fields.get(name)) in (list, set, dict):
                    set_field(holder, name, copy.copy(fields[name]))
        return result, cloner.copies


@per_class
def changeable_fields(cls: type) -> list[str]:
    return [member.name for member in marked_members(cls)]


def reaches_entities(values: list[Any]) -> bool:
    """Whether an entity can be got at from any of the values."""
    return any(map(is_entity, _objects_to_copy(values).values()))


def changeable_objects(solution: object) -> list[Any]:
    """The objects of which a clone would have its own copies."""
    return list(_objects_to_copy(solution).values())


class Privatiser:
    """Lets a clone's objects be changed without the original noticing. A clone shares its facts until then."""

    def __init__(self, solution: object) -> None:
        self._solution = solution
        self._copies: dict[int, tuple[Any, Any]] = {}  # Each original, which must stay alive, and what replaced it.
        self._private: dict[int, Any] = {}

    def latest(self, value: Any) -> Any:
        return self._copies.get(id(value), (value, value))[1]

    def private(self, value: Any) -> Any:
        """The clone's own version of an object, with its own collections. All references to it follow."""
        wanted = [value, *(x for x in _collections_in(stored_fields(value).values()) if type(x) in _MUTABLE)]
        if is_entity(value):
            self._private |= {id(x): x for x in (value, *_changeable_collections(value))}
        if all(id(x) in self._private or type(x) in ATOMS for x in wanted):
            return value
        self._private |= _objects_to_copy(self._solution)
        self._private |= {id(x): x for x in _changeable_collections(self._solution)}
        cloner = _Cloner(_objects_to_copy(self._solution, wanted), kept=self._private)
        cloner.rebind()
        for key, duplicate in cloner.copies.items():
            self._copies[key], self._private[id(duplicate)] = (cloner.originals[key], duplicate), duplicate
        return self.latest(value)


def _changeable_collections(holder: object) -> list[Any]:
    values = map(stored_fields(holder).get, changeable_fields(type(holder)))
    return [value for value in values if type(value) in (list, set, dict)]


def _children(value: Any) -> Collection[Any]:
    if isinstance(value, dict):
        return [*value.keys(), *value.values()]
    return value if isinstance(value, _SEQUENCES) else stored_fields(value).values()


def _objects_to_copy(solution: object, also: Iterable[Any] = ()) -> dict[int, Any]:
    seen, pending = {id(solution): solution}, [solution]
    holders: defaultdict[int, list[Any]] = defaultdict(list)
    while pending:
        holder = pending.pop()
        children = _children(holder)
        if ATOMS.issuperset(map(type, children)):
            continue
        for child in children:
            if type(child) not in ATOMS:
                holders[id(child)].append(holder)
                if id(child) not in seen:
                    seen[id(child)] = child
                    pending.append(child)
    found: dict[int, Any] = {}
    pending = [solution, *also, *filter(is_entity, seen.values()), *_marked_for_copying(seen.values())]
    while pending:
        value = pending.pop()
        if id(value) not in found:
            found[id(value)] = value
            pending += holders[id(value)]
    return found


def _marked_for_copying(objects: Iterable[Any]) -> Iterator[Any]:
    for value in objects:
        if type(value) in _SEQUENCES or type(value) is dict:
            continue
        if is_deeply_cloned(type(value)):
            yield value
            yield from _collections_in(stored_fields(value).values())
        for name in _deeply_cloned_fields(type(value)):
            held = stored_fields(value).get(name)
            if type(held) not in ATOMS:
                yield held
                yield from _collections_in([held])


def _collections_in(values: Iterable[Any]) -> Iterable[Any]:
    """The collections among some values, and those nested in them."""
    found: dict[int, Any] = {}
    pending = list(values)
    while pending:
        if isinstance(value := pending.pop(), (dict, *_SEQUENCES)) and id(value) not in found:
            found[id(value)] = value
            pending += _children(value)
    return found.values()


@per_class
def _deeply_cloned_fields(cls: type) -> list[str]:
    return [member.name for member in marked_members(cls) if member.marker(DeepPlanningClone)]


class _Cloner:
    """Makes shallow copies first and points them at each other afterwards, so cycles need no recursion."""

    def __init__(self, originals: dict[int, Any], kept: Collection[int] = ()) -> None:
        """Those that are `kept` serve as their own copies."""
        self.originals = originals
        self.copies = {
            key: value if key in kept else shallow_copy(value)
            for key, value in originals.items()
            if not isinstance(value, tuple | frozenset)
        }

    def copy_of(self, value: Any) -> Any:
        if id(value) in self.originals and id(value) not in self.copies:
            build = getattr(value, "_make", type(value))
            self.copies[id(value)] = build(map(self.copy_of, value))
        return self.copies.get(id(value), value)

    def rebind(self) -> None:
        # Sets and dicts come last, because an element's hash may depend on its fields.
        for original in sorted(self.originals.values(), key=lambda value: isinstance(value, set | dict)):
            duplicate = self.copy_of(original)
            if isinstance(original, dict):
                pairs = [(self.copy_of(key), self.copy_of(value)) for key, value in original.items()]
                duplicate.clear()
                for key, value in pairs:
                    duplicate[key] = value
            elif isinstance(original, list | deque | set):
                items = list(map(self.copy_of, original))
                duplicate.clear()
                (duplicate.update if isinstance(original, set) else duplicate.extend)(items)
            elif not isinstance(original, _SEQUENCES):
                for name, value in stored_fields(original).items():
                    if id(value) in self.originals:
                        set_field(duplicate, name, self.copy_of(value))
