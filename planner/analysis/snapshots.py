"""Lets code work on the user's own objects and then leave them as they were. Results on a copy would name copies."""

import operator
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from planner.model.cloning import changeable_objects
from planner.model.objects import stored_fields

_MUTABLE = (list, set, dict, deque)


@contextmanager
def restored(solution: object) -> Iterator[None]:
    """On leaving, undoes all changes to the solution, its entities and the collections in their fields."""
    objects = changeable_objects(solution)
    fields = [(each, stored_fields(each)) for each in objects]
    held = [*objects, *(value for _, own in fields for value in own.values())]
    contents = {id(each): (each, _items(each)) for each in held if isinstance(each, _MUTABLE)}
    try:
        yield
    finally:
        for instance, before in fields:
            _restore_fields(instance, before)
        # These come last, because an element's hash may depend on its fields.
        for collection, items in contents.values():
            _restore_items(collection, items)


def _restore_fields(instance: object, before: dict[str, Any]) -> None:
    now = stored_fields(instance)
    for name in now.keys() - before.keys():
        object.__delattr__(instance, name)
    for name, value in before.items():
        if name not in now or now[name] is not value:
            object.__setattr__(instance, name, value)


def _items(collection: Any) -> list[Any]:
    return [x for pair in collection.items() for x in pair] if isinstance(collection, dict) else list(collection)


def _restore_items(collection: Any, items: list[Any]) -> None:
    now = _items(collection)
    if len(now) == len(items) and all(map(operator.is_, now, items)):
        return
    collection.clear()
    if isinstance(collection, dict):
        for key, value in zip(items[::2], items[1::2], strict=True):
            collection[key] = value
    else:
        (collection.update if isinstance(collection, set) else collection.extend)(items)
