"""The run-time parts of screens. A screen tells, without making a proposed move, that it must end below the floor.

On each level, it starts from the highest score that the move could leave, and subtracts the penalties that the move is
certain to cause. What remains above the floor is the slack, and a negative slack rejects the move. `compiler/screens`
generates the screens themselves.
"""

from planner.kernels.arithmetic import bounded, multiply, not_negative, set_fault
from planner.kernels.layout import FLOOR, GAPS, GAPS_END, INT_LIMIT, OK, RAISED, SCORE, STATUS
from planner.kernels.lists import Lists
from planner.kernels.native import Words, fixed, inline
from planner.kernels.records import Record, word
from planner.kernels.scoring import WeightDescriptor
from planner.kernels.sums import ListTotals, discard_fault
from planner.kernels.variables import VariableDescriptor, read

# A `version` of an entity is UNCHANGED for its current values, or else the offset of the `VariableDescriptor` field
# that holds its proposed value: `first_proposal` or `second_proposal`.
UNCHANGED = 0


class ScreenSettings(Record):
    """Which levels a screen checks. They depend on the weights, so they are data."""

    depth = word()  # How many levels it checks, from the hardest.
    known_levels = word()  # A bit for each level on which it can estimate every constraint that the move affects.
    reward_levels = word()  # A bit for each level that can rise above 0. It is only checked if it is known.


class Gap(Record):
    """One place at which a list would change. A list change or swap is proposed as two of these, at GAPS."""

    owner = word()  # Whose list it is.
    before = word()  # The element in front of the place, or 0.
    after = word()  # The element behind it, or 0.
    leaving = word()  # The element that is there now and would go, or 0.
    entering = word()  # The element that would come, or 0.


@inline
def proposed(arena: Words, variable: int, entity: int, version: int) -> int:
    """An entity's value in some version: the proposed one if there is one, or else the current one."""
    word = arena[variable + version] if version != UNCHANGED else 0
    return word - 1 if word else read(arena, variable, entity)


@inline
def is_proposed(arena: Words, variable: int) -> bool:
    """Whether the move may change a variable. One that does proposes a value for its first entity."""
    return arena[variable + VariableDescriptor.first_proposal] != 0


@inline
def version_at(step: int) -> int:
    """The version of the entity in a step of a move. See `screens/deltas.py`."""
    if step & 1 == 0:
        return UNCHANGED
    return VariableDescriptor.first_proposal if step < 2 else VariableDescriptor.second_proposal


@inline
def sign_at(step: int) -> int:
    """Even steps retract, and odd ones insert."""
    return 2 * (step & 1) - 1


@inline
def has_match(before: int, added: int, loses_all: bool) -> bool:
    """Whether a tuple has a match after a move. With `loses_all`, losing one counts as losing them all."""
    return before + added > 0 and not (loses_all and added < 0)


@inline
def plus_delta(arena: Words, total: int, delta: int, steps: int) -> int:
    """Adds one constraint's delta. When one step asks for a conflict, a loss must not hide another's gain."""
    return bounded(arena, total + (max(delta, 0) if steps == 1 else delta))


@inline
def propose(arena: Words, variable: int, version: int, value: int) -> None:
    """Proposes a value for the first or the second entity of a move, as `version` says."""
    arena[variable + version] = value + 1


@inline
def withdraw(arena: Words, variable: int) -> None:
    """Clears both proposals for a variable."""
    arena[variable + VariableDescriptor.first_proposal] = arena[variable + VariableDescriptor.second_proposal] = 0


@inline
def propose_gap(arena: Words, gap: int, owner: int, before: int, after: int, leaving: int, entering: int) -> None:
    arena[gap + Gap.owner], arena[gap + Gap.before], arena[gap + Gap.after] = owner, before, after
    arena[gap + Gap.leaving], arena[gap + Gap.entering] = leaving, entering


@inline
def _proposed_end(arena: Words, element: int, owner: int, outward: int, inward: int) -> int:
    """The element that would be at one end of an owner's list, where `element` is now.

    `outward` is the field of a `Gap` that faces that end, and is 0 for a gap at the end. `inward` is the opposite
    field.
    """
    for gap in range(GAPS, GAPS_END, Gap.SIZE):
        if arena[gap + Gap.owner] == owner and arena[gap + outward] == 0:
            element = arena[gap + Gap.entering] or arena[gap + inward]
    return element


@inline
def proposed_first(arena: Words, lists: int, owner: int) -> int:
    return _proposed_end(arena, read(arena, lists + Lists.first, owner), owner, Gap.before, Gap.after)


@inline
def proposed_last(arena: Words, lists: int, owner: int) -> int:
    return _proposed_end(arena, read(arena, lists + Lists.last, owner), owner, Gap.after, Gap.before)


@inline
def proposed_size(arena: Words, lists: int, owner: int) -> int:
    size = read(arena, lists + Lists.length, owner)
    for gap in range(GAPS, GAPS_END, Gap.SIZE):
        if arena[gap + Gap.owner] == owner:
            size += min(arena[gap + Gap.entering], 1) - min(arena[gap + Gap.leaving], 1)
    return size


@inline
def safe_total(arena: Words, totals: int, number: int) -> int:
    """One of the sums in a `ListTotals`. If the list has an unsafe element, a fault keeps the screen from rejecting."""
    if arena[totals + ListTotals.unsafe_count]:
        return set_fault(arena, RAISED)
    return arena[totals + ListTotals.totals + number]


@inline
def weighted(arena: Words, weight: int, amount: int) -> int:
    """`amount` times a constraint's weight on its hardest level."""
    return amount * fixed(arena, weight + WeightDescriptor.amount)


@inline
def safely_weighted(arena: Words, weight: int, amount: int) -> int:
    """Like `weighted`, with a fault if it overflows."""
    return multiply(arena, amount, fixed(arena, weight + WeightDescriptor.amount))


@inline
def has_rewards(arena: Words, screen: int, level: int) -> bool:
    return fixed(arena, screen + ScreenSettings.reward_levels) >> level & 1 != 0


@inline
def needs_gain(arena: Words, screen: int, level: int, may_reward: bool) -> bool:
    """Whether to work out which of a level's penalties the move may remove. Otherwise all are assumed to go."""
    is_due = arena[SCORE + level] < 0 or may_reward
    return is_due and fixed(arena, screen + ScreenSettings.known_levels) >> level & 1 != 0


@inline
def slack_after(arena: Words, level: int, gain: int, may_reward: bool) -> int:
    """How far a level would be above its floor after gaining `gain`, and before any new penalty.

    A level of penalties cannot rise above 0. A negative gain has overflowed, and counts as removing them all.
    """
    if may_reward:
        return bounded(arena, arena[SCORE + level] + not_negative(arena, gain)) - arena[FLOOR + level]
    highest = arena[SCORE + level] + gain if 0 <= gain < -arena[SCORE + level] else 0
    return highest - arena[FLOOR + level]


@inline
def has_no_floor(arena: Words, level: int) -> bool:
    """Whether the search accepts any score on this level."""
    return arena[FLOOR + level] <= -INT_LIMIT


@inline
def verdict(arena: Words, slack: int) -> int:
    """1 if the move can be rejected. It cannot if a function has failed, because real scoring has to report that."""
    return int(not discard_fault(arena) and arena[STATUS] == OK and slack < 0)
