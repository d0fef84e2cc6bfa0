"""What an acceptor can see of the search, in Python and compiled."""

from functools import partial

from planner.compiler.core.types import FLOAT, INT
from planner.compiler.core.weights import Scale
from planner.compiler.methods.expressions import Context
from planner.compiler.methods.fields import ComputedList, Items
from planner.compiler.methods.operators import Operators
from planner.compiler.methods.values import Known, Number, Value
from planner.kernels import layout
from planner.kernels.arena import Arena
from planner.kernels.moved import list_moved_entities, list_moved_values, move_key
from planner.kernels.progress import gradient
from planner.kernels.random import random_fraction
from planner.model.scores import Score


class Search:
    """The state of a local search. Scores are tuples of ints, hardest level first, and higher is better."""

    def __init__(self, arena: Arena, scale: Scale) -> None:
        self._arena = arena
        self._scale = scale

    @property
    def candidate(self) -> tuple[int, ...]:
        """In `accepts`, the score with the move done."""
        return self._score(layout.SCORE)

    @property
    def current(self) -> tuple[int, ...]:
        """The score after the last step."""
        return self._score(layout.CURRENT)

    @property
    def best(self) -> tuple[int, ...]:
        return self._score(layout.BEST)

    @property
    def time_gradient(self) -> float:
        """How much of the phase has passed, from 0 to 1. It stays 0 if the phase has no limit."""
        return gradient(self._arena)

    @property
    def step_count(self) -> int:
        """The steps that the phase has taken. In `step_ended` that includes the one just taken."""
        return self._arena[layout.STEP_COUNT]

    @property
    def move_count(self) -> int:
        """The moves that the phase has evaluated."""
        return self._arena[layout.MOVE_COUNT]

    @property
    def entity_count(self) -> int:
        return self._arena[layout.ENTITY_COUNT]

    @property
    def moved_entities(self) -> list[int]:
        """The entities whose planning variables the move, or the step, changes: as numbers below `entity_count`."""
        return self._arena.read(self._arena[layout.MOVED], list_moved_entities(self._arena))

    @property
    def value_count(self) -> int:
        return self._arena[layout.VALUE_COUNT]

    @property
    def moved_values(self) -> list[int]:
        """The values that the move assigns, or the list elements that it moves: as numbers below `value_count`."""
        return self._arena.read(self._arena[layout.MOVED], list_moved_values(self._arena))

    @property
    def move_key(self) -> int:
        """A number that is the same for all moves that make the same change."""
        return move_key(self._arena, False)

    @property
    def undo_key(self) -> int:
        """The `move_key` of the move that would undo this one."""
        return move_key(self._arena, True)

    def random(self) -> float:
        """A float in [0, 1) that follows from the solver's seed."""
        return random_fraction(self._arena)

    def levels_of(self, score: Score | str) -> tuple[int, ...]:
        """For `phase_started`: a score or its text, such as "0hard/5soft", as a tuple."""
        return self._scale.words(self._scale.parse(score, "An acceptor's score"))

    def _score(self, address: int) -> tuple[int, ...]:
        return tuple(self._arena.read(address, self._arena[layout.LEVELS]))


def compiled_search(levels: int) -> Context:
    """The members of `Search` as kernel source, for the translator of an acceptor's methods."""
    values: dict[str, Value] = {
        name: tuple(Number(INT, f"arena[{address} + {level}]") for level in range(levels))
        for name, address in {"candidate": "SCORE", "current": "CURRENT", "best": "BEST"}.items()
    }
    for name in ("step_count", "move_count", "entity_count", "value_count"):
        values[name] = Number(INT, f"arena[{name.upper()}]")
    for name in ("moved_entities", "moved_values"):
        values[name] = Known(ComputedList(partial(_moved, name)))
    computed = {
        "time_gradient": Number(FLOAT, "gradient(arena)"),
        "move_key": Number(INT, "move_key(arena, False)"),
        "undo_key": Number(INT, "move_key(arena, True)"),
    }
    return Context(values, computed, methods={"random": Number(FLOAT, "random_fraction(arena)")})


def step_constant_search(levels: int) -> Context:
    """Like `compiled_search`, with only the members that stay the same within a step."""
    values = compiled_search(levels).values
    return Context({name: values[name] for name in ("current", "best", "step_count", "entity_count", "value_count")})


def _moved(name: str, code: Operators) -> Items:
    """Both lists and the move's key are worked out in one place, so reading an item lists them all again."""
    size = code.let(INT, f"list_{name}(arena)", "count")
    return Items(size, lambda code, position: code.let(INT, f"arena[{name}(arena) + {position}]", "moved"))
