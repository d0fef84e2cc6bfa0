"""Foragers pick the step from the moves that the acceptor has let through."""

from typing import Literal, TypeAlias, get_args

import attrs

from planner.heuristics.selection.choices import copy_tape
from planner.heuristics.validators import one_of, optional_positive_int
from planner.kernels.layout import BEST, CURRENT, FINALIST, INT_LIMIT, LEVELS, SCORE, TAPE
from planner.kernels.native import Words, fixed, inline, native
from planner.kernels.random import random_below
from planner.kernels.scoring import compare, copy_score

PickEarly: TypeAlias = Literal["never", "first_best_score_improving", "first_last_step_score_improving"]
Podium: TypeAlias = Literal[
    "highest_score", "strategic_oscillation_by_level", "strategic_oscillation_by_level_on_best_score"
]

# EARLY and REFERENCE are the addresses of the scores to compare with, or 0.
ACCEPTED_LIMIT, EARLY, REFERENCE, IS_RANDOM, FINALIST_TAPE, ACCEPTED, TIES = range(7)


@attrs.frozen(kw_only=True)
class Forager:
    """Ends a step when enough moves have been accepted, or the selector has none left, and takes the best of them.

    A podium that oscillates prefers, where no move improves on the last step (or on the best score), one that
    improves some level to one that merely loses less.
    """

    accepted_count_limit: int | None = attrs.field(default=None, validator=optional_positive_int)
    pick_early: PickEarly = attrs.field(default="never", validator=one_of(PickEarly))
    podium: Podium = attrs.field(default="highest_score", validator=one_of(Podium))
    break_ties_randomly: bool = True


def forager_words(forager: Forager, tape: int) -> list[int]:
    early = (0, BEST, CURRENT)[get_args(PickEarly).index(forager.pick_early)]
    reference = (0, CURRENT, BEST)[get_args(Podium).index(forager.podium)]
    return [
        min(forager.accepted_count_limit or INT_LIMIT, INT_LIMIT),
        early,
        reference,
        forager.break_ties_randomly,
        tape,
        0,
        0,
    ]


@inline
def takes_at_once(arena: Words, forager: int) -> bool:
    """Whether the accepted move that is in the arena is the step."""
    if fixed(arena, forager + ACCEPTED_LIMIT) == 1:
        return True
    return fixed(arena, forager + EARLY) != 0 and compare(arena, SCORE, fixed(arena, forager + EARLY)) > 0


@native
def consider(arena: Words, forager: int) -> None:
    """Keeps the best accepted move of the step. Each of several equal ones has the same chance."""
    order = _rank(arena, fixed(arena, forager + REFERENCE)) if arena[forager + ACCEPTED] else 1
    arena[forager + ACCEPTED] += 1
    if order >= 0:
        arena[forager + TIES] = 1 if order > 0 else arena[forager + TIES] + 1
        if order > 0 or (fixed(arena, forager + IS_RANDOM) and random_below(arena, arena[forager + TIES]) == 0):
            copy_score(arena, SCORE, FINALIST)
            copy_tape(arena, fixed(arena, TAPE), fixed(arena, forager + FINALIST_TAPE))


@inline
def _rank(arena: Words, reference: int) -> int:
    if reference and compare(arena, SCORE, reference) <= 0 and compare(arena, FINALIST, reference) <= 0:
        for level in range(fixed(arena, LEVELS)):
            gains = arena[SCORE + level] > arena[reference + level]
            if gains != (arena[FINALIST + level] > arena[reference + level]):
                return 1 if gains else -1
    return compare(arena, SCORE, FINALIST)
