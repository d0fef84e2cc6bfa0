"""Lets a function that is part of a configuration find the problem that its thread is solving."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from planner.model.listeners import ScoreDirector
from planner.model.problem import Problem

_problem: ContextVar[Problem] = ContextVar("problem")


@contextmanager
def solving(problem: Problem) -> Iterator[None]:
    token = _problem.set(problem)
    try:
        yield
    finally:
        _problem.reset(token)


class _CurrentDirector(ScoreDirector):
    """The score director of whichever solve is running in this thread. It only reads."""

    def __init__(self) -> None:
        pass

    @property
    def _solution(self) -> Any:
        return _problem.get().solution

    @property
    def _objects(self) -> list[Any]:  # type: ignore[override]
        return _problem.get().objects


DIRECTOR = _CurrentDirector()
