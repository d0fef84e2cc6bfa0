"""Foragers pick the step from the moves that the acceptor has let through."""

from typing import Literal, TypeAlias, get_args

import attrs

from planner.heuristics.selection.choices import copy_tape
from planner.heuristics.validators import one_of, optional_positive_int
from planner.kernels.arena import Arena
from planner.kernels.layout import BEST, CURRENT, FINALIST, INT_LIMIT, LEVELS, SCORE, TAPE
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.records import Record, word
from planner.kernels.scoring import compare, copy_score

PickEarly: TypeAlias = Literal["never", "first_best_score_improving", "first_last_step_score_improving"]
Podium: TypeAlias = Literal[
    "highest_score", "strategic_oscillation_by_level", "strategic_oscillation_by_level_on_best_score"
]


class ForagerState(Record):
    """A forager, and the step that it is picking."""

    accepted_limit = word()  # So many accepted moves end a step.
    pick_early_above = word()  # The address of a score that a move has to beat to be taken at once, or 0.
    reference = word()  # For strategic oscillation: the address of the score whose levels a move should improve, or 0.
    breaks_ties_randomly = word()  # Otherwise the first of equal moves wins.
    finalist_tape = word()  # The address of the choices of the best move so far.
    accepted = word()  # How many moves have been accepted in this step.
    ties = word()  # How many of them are as good as the best.


@attrs.frozen(kw_only=True)
class Forager:
    """Ends a step when enough moves have been accepted, or the selector has none left, and takes the best of them.

    The strategic oscillation podiums matter where no move improves on the last step (or on the best score). They then
    prefer a move that improves some level to one that merely loses less.
    """

    accepted_count_limit: int | None = attrs.field(default=None, validator=optional_positive_int)
    pick_early: PickEarly = attrs.field(default="never", validator=one_of(PickEarly))
    podium: Podium = attrs.field(default="highest_score", validator=one_of(Podium))
    break_ties_randomly: bool = True


def store_forager(arena: Arena, forager: Forager, tape: int) -> int:
    """The address of a new `ForagerState`."""
    early = (0, BEST, CURRENT)[get_args(PickEarly).index(forager.pick_early)]
    reference = (0, CURRENT, BEST)[get_args(Podium).index(forager.podium)]
    return ForagerState.store(
        arena,
        accepted_limit=min(forager.accepted_count_limit or INT_LIMIT, INT_LIMIT),
        pick_early_above=early,
        reference=reference,
        breaks_ties_randomly=forager.break_ties_randomly,
        finalist_tape=tape,
    )


@inline
def takes_at_once(arena: Words, forager: int) -> bool:
    """Whether the move that has just been accepted becomes the step, without looking at more moves."""
    if fixed(arena, forager + ForagerState.accepted_limit) == 1:
        return True
    return (
        fixed(arena, forager + ForagerState.pick_early_above) != 0
        and compare(arena, SCORE, fixed(arena, forager + ForagerState.pick_early_above)) > 0
    )


@native
def consider(arena: Words, forager: int) -> None:
    """Keeps the best accepted move of the step. Each of several equal ones has the same chance."""
    order = (
        _rank(arena, fixed(arena, forager + ForagerState.reference)) if arena[forager + ForagerState.accepted] else 1
    )
    arena[forager + ForagerState.accepted] += 1
    if order >= 0:
        arena[forager + ForagerState.ties] = 1 if order > 0 else arena[forager + ForagerState.ties] + 1
        if order > 0 or (
            fixed(arena, forager + ForagerState.breaks_ties_randomly)
            and random_below(arena, arena[forager + ForagerState.ties]) == 0
        ):
            copy_score(arena, SCORE, FINALIST)
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, forager + ForagerState.finalist_tape))


@inline
def _rank(arena: Words, reference: int) -> int:
    """Compares the move in the arena with the step's finalist: positive if it is better, 0 for a tie.

    With a `reference` score that neither beats, the one wins that improves a level of it which the other does not.
    """
    if reference and compare(arena, SCORE, reference) <= 0 and compare(arena, FINALIST, reference) <= 0:
        for level in range(fixed(arena, LEVELS)):
            gains = arena[SCORE + level] > arena[reference + level]
            if gains != (arena[FINALIST + level] > arena[reference + level]):
                return 1 if gains else -1
    return compare(arena, SCORE, FINALIST)
