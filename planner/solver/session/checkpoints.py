"""Saves the best assignment to a file now and then, and resumes from it. docs/applications.md has the format."""

import hashlib
import json
import logging
import os
import time
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from planner.errors import CheckpointError
from planner.files import write_atomically
from planner.heuristics.engine.run import Run
from planner.heuristics.moves.editor import Editor, Refusal
from planner.heuristics.stopping.termination import seconds_in
from planner.kernels import layout
from planner.model.domains import exact_key
from planner.model.fingerprints import fingerprint
from planner.model.problem import Problem
from planner.model.ranges import ValueRange
from planner.model.schema import Role, Variable
from planner.solver.configuration import Checkpoint

logger = logging.getLogger("planner")

FORMAT, VERSION = "planner-checkpoint", 1

Assignment = list[tuple[Any, Variable, Any]]


class Checkpointer:
    """The checkpoint of one problem. It must be made before the problem is compiled."""

    def __init__(self, settings: Checkpoint, problem: Problem) -> None:
        self._path, self._interval = settings.path, seconds_in(settings.interval)
        self._problem, self._fingerprint = problem, fingerprint(problem)
        self._positions: dict[int, dict[object, int]] = {}
        self._choices = {variable: _choices(problem, variable) for variable in problem.ranges}
        self._written, self._due, self._has_failed = -1, 0.0, False
        self.has_resumed = False

    def read(self) -> Assignment | None:
        """None if there is no file yet. A path that cannot be written is refused here, before any work is done."""
        folder = self._path.parent
        if self._path.is_dir() or not (folder.is_dir() and os.access(folder, os.W_OK)):
            self._refuse("cannot be written. Name a file in a folder that exists and may be written to")
        try:
            content = json.loads(self._path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            self._refuse(f"cannot be read: {error.strerror}")
        except (ValueError, RecursionError):
            content = None
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            self._refuse("is damaged, or is no checkpoint. Delete it, or name another file")
        # First, because a later version may have another kind of checksum, and must not be taken for damaged.
        if content.get("version") != VERSION:
            self._refuse(f"has version {content.get('version')}, and this release reads up to {VERSION}. Upgrade")
        if content.pop("checksum", None) != _checksum(content):
            self._refuse("is damaged: it does not match its checksum. Delete it to start afresh")
        if content.get("problem") != self._fingerprint:
            self._refuse(
                f"is of another problem: a {content.get('solution')} whose facts, entities or value ranges differ "
                "from these. Delete it, or name another file"
            )
        try:
            return list(self._decoded(content["variables"]))
        except (LookupError, TypeError, ValueError):
            self._refuse("is damaged: its values do not fit the problem. Delete it to start afresh")

    def resume(self, run: Run, saved: Assignment) -> None:
        try:
            Editor(run.space).adopt(saved)
        except Refusal as refusal:
            self._refuse(f"does not fit the problem: {str(refusal).rstrip('.')}")
        run.director.solutions.keep_as_best()
        run.is_initialized = run.director.state.is_initialized(run.arena)
        self.has_resumed = True
        logger.info("Resuming from the checkpoint %s, with the score %s.", self._path, run.best_score)

    def follow(self, run: Run) -> None:
        def write_if_due() -> None:
            if time.perf_counter() >= self._due:
                self.write(run)

        self._due = time.perf_counter() + self._interval
        run.driver.between_batches.append(write_if_due)
        run.after_phase.append(lambda: self.write(run))

    def write(self, run: Run) -> None:
        """A file that cannot be written is no reason to lose the solve as well."""
        if run.arena[layout.BEST_COUNT] == self._written:
            return
        content = {
            "format": FORMAT,
            "version": VERSION,
            "solution": self._problem.schema.solution_class.__name__,
            "problem": self._fingerprint,
            "score": str(run.best_score),
            "variables": self._encoded(run),
        }
        try:
            text = json.dumps(content | {"checksum": _checksum(content)}, separators=(",", ":"))
            write_atomically(self._path, text.encode() + b"\n")
            self._written, self._has_failed = run.arena[layout.BEST_COUNT], False
        except OSError as error:
            if not self._has_failed:
                logger.warning("The checkpoint %s cannot be written (%s). The solve goes on.", self._path, error)
            self._has_failed = True
        self._due = time.perf_counter() + self._interval

    def _encoded(self, run: Run) -> dict[str, list[Any]]:
        state, shift, encoded = run.director.state, run.arena[layout.BEST_SHIFT], {}
        for variable, choices in self._choices.items():
            values = [state.value(run.arena, variable, entity, shift) for _, entity in state.rows_of(variable)]
            encoded[str(variable)] = [
                [self._position(own, x) for x in value] if variable.role is Role.LIST else self._position(own, value)
                for own, value in zip(choices, values, strict=True)
            ]
        return encoded

    def _position(self, choices: ValueRange, value: Any) -> int | None:
        if value is None:
            return None
        if choices.span is not None:
            return choices.span.index(value)
        if id(choices) not in self._positions:
            self._positions[id(choices)] = {exact_key(x): n for n, x in enumerate(choices.values)}
        return self._positions[id(choices)][exact_key(value)]

    def _decoded(self, variables: dict[str, list[Any]]) -> Iterator[tuple[Any, Variable, Any]]:
        for variable, choices in self._choices.items():
            entities = self._problem.instances(variable.owner)
            for entity, own, saved in zip(entities, choices, variables[str(variable)], strict=True):
                values: Sequence[Any] = own.values if own.span is None else own.span
                if variable.role is Role.LIST:
                    yield entity, variable, [_at(values, position) for position in saved]
                else:
                    yield entity, variable, None if saved is None else _at(values, saved)

    def _refuse(self, reason: str) -> NoReturn:
        raise CheckpointError(f"The checkpoint {self._path} {reason}.") from None


def _choices(problem: Problem, variable: Variable) -> list[ValueRange]:
    """For each entity, what its positions count through."""
    if variable.role is not Role.CHAIN:
        return problem.ranges[variable]
    return [ValueRange([*problem.owners(variable), *problem.elements(variable)])] * len(problem.ranges[variable])


def _at(values: Sequence[Any], position: int) -> Any:
    if position < 0:
        raise IndexError(position)
    return values[position]


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, separators=(",", ":")).encode()).hexdigest()
