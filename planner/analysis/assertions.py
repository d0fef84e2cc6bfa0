"""What a test can assert about the matches of one constraint, or about the score of all."""

import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, Self

from planner.analysis.explanation import ScoreExplanation
from planner.analysis.matches import justifications_of
from planner.analysis.summaries import counted, indented, match_lines
from planner.analysis.tallies import Tallies, tally
from planner.model.containers import KeySet
from planner.model.facts import Facts
from planner.model.objects import describe, is_entity
from planner.model.scores import Score, as_decimal
from planner.streams import plan

__tracebackhide__ = True  # pytest then shows a failure at the line of the user's test.

SHOWN_MATCHES = 20

_PENALTY, _REWARD = -1, 1
_RELATIONS = {operator.eq: "", operator.lt: "less than ", operator.gt: "more than "}


class SingleConstraintAssertion:
    """Assertions on one constraint. Counts are of matches, and totals are of match weights, not of scores."""

    def __init__(self, facts: Facts, constraint: plan.Constraint) -> None:
        self._sign, self._tally = constraint.sign, tally(facts, constraint)

    def penalizes(self, times: int | None = None, message: str | None = None) -> None:
        """There are so many penalizing matches, or at least one."""
        self._matches(_PENALTY, times, message)

    def penalizes_less_than(self, times: int, message: str | None = None) -> None:
        self._count(_PENALTY, operator.lt, times, message)

    def penalizes_more_than(self, times: int, message: str | None = None) -> None:
        self._count(_PENALTY, operator.gt, times, message)

    def penalizes_by(self, match_weight_total: float | Decimal, message: str | None = None) -> None:
        """The match weights add up to this. The constraint's own weight plays no part."""
        self._total(_PENALTY, operator.eq, match_weight_total, message)

    def penalizes_by_less_than(self, match_weight_total: float | Decimal, message: str | None = None) -> None:
        self._total(_PENALTY, operator.lt, match_weight_total, message)

    def penalizes_by_more_than(self, match_weight_total: float | Decimal, message: str | None = None) -> None:
        self._total(_PENALTY, operator.gt, match_weight_total, message)

    def rewards(self, times: int | None = None, message: str | None = None) -> None:
        """There are so many rewarding matches, or at least one."""
        self._matches(_REWARD, times, message)

    def rewards_less_than(self, times: int, message: str | None = None) -> None:
        self._count(_REWARD, operator.lt, times, message)

    def rewards_more_than(self, times: int, message: str | None = None) -> None:
        self._count(_REWARD, operator.gt, times, message)

    def rewards_with(self, match_weight_total: float | Decimal, message: str | None = None) -> None:
        """The match weights add up to this. The constraint's own weight plays no part."""
        self._total(_REWARD, operator.eq, match_weight_total, message)

    def rewards_with_less_than(self, match_weight_total: float | Decimal, message: str | None = None) -> None:
        self._total(_REWARD, operator.lt, match_weight_total, message)

    def rewards_with_more_than(self, match_weight_total: float | Decimal, message: str | None = None) -> None:
        self._total(_REWARD, operator.gt, match_weight_total, message)

    def justifies_with(self, *justifications: Any, message: str | None = None) -> Self:
        """Each of these justifies some match. With none given, there is no match."""
        return self._has("justifications", justifications, justifications_of(self._tally.matches), False, message)

    def justifies_with_exactly(self, *justifications: Any, message: str | None = None) -> Self:
        """These are all the justifications, in any order."""
        return self._has("justifications", justifications, justifications_of(self._tally.matches), True, message)

    def indicts_with(self, *indictments: Any, message: str | None = None) -> Self:
        """Some match blames each of these objects. With none given, nothing is blamed."""
        return self._has("indicted objects", indictments, self._indicted(), False, message)

    def indicts_with_exactly(self, *indictments: Any, message: str | None = None) -> Self:
        """These are all the objects that are blamed, in any order."""
        return self._has("indicted objects", indictments, self._indicted(), True, message)

    def _indicted(self) -> list[Any]:
        return [each for match in self._tally.matches for each in match.indicted_objects]

    def _matches(self, side: int, times: int | str | None, message: str | None) -> None:
        if times is None or isinstance(times, str):  # Timefold takes a lone string for the message.
            self._count(side, operator.gt, 0, message or times)
        else:
            self._count(side, operator.eq, times, message)

    def _count(self, side: int, holds: Callable[[Any, Any], Any], times: int, message: str | None) -> None:
        actual = self._tally.count if self._side() == side else 0
        if not holds(actual, times):
            kind = "penalizing" if side == _PENALTY else "rewarding"
            self._fail(f"{_RELATIONS[holds]}{counted(times)}, {kind}", self._outcome(), message)

    def _total(self, side: int, holds: Callable[[Any, Any], Any], total: float | Decimal, message: str | None) -> None:
        expected = as_decimal(total)
        if expected < 0:
            raise ValueError(f"A total of match weights is 0 or more, also for a penalty. Write {-total}, not {total}.")
        actual = self._tally.amount * (self._sign or -side)
        if self._sign == -side or not holds(actual, expected):
            self._fail(f"a {_noun(side)} of {_RELATIONS[holds]}{total}", self._outcome(), message)

    def _side(self) -> int:
        # Timefold takes an `impact` with a positive total for a penalty, and tests that were written for it say so.
        amount = self._tally.amount
        return self._sign or (_PENALTY if amount > 0 else _REWARD if amount < 0 else 0)

    def _outcome(self) -> str:
        amount, count = self._tally.amount, counted(self._tally.count)
        if self._sign:
            return f"a {_noun(self._sign)} of {abs(amount)} from {count}"
        return f"an impact of {amount} from {count}; as in Timefold, above 0 counts as a penalty and below as a reward"

    def _has(self, noun: str, expected: Sequence[Any], actual: list[Any], exactly: bool, message: str | None) -> Self:
        found = list(KeySet(actual))
        missing = [each for each in expected if not _is_among(each, found)]
        extra = [each for each in found if not _is_among(each, expected)] if exactly or not expected else []
        if missing or extra:
            faults = [f"{label} {_listed(x)}" for label, x in (("Missing: ", missing), ("Extra:   ", extra)) if x]
            self._fail(f"the {noun} {_listed(expected)}", _listed(found), message, faults)
        return self

    def _fail(self, expected: str, actual: str, message: str | None, faults: Sequence[str] = ()) -> None:
        heading = message or "The constraint does not match as expected."
        name, matches = self._tally.ref.constraint_name, match_lines(self._tally.matches, SHOWN_MATCHES)
        lines = [f"Constraint: {name}", f"Expected: {expected}", f"Actual:   {actual}", *faults]
        raise AssertionError("\n".join([heading, *lines, "Matches:", *(matches or indented(["none"]))]))


class MultiConstraintAssertion:
    """Assertions on all the constraints together."""

    def __init__(self, tallies: Tallies) -> None:
        self._explanation = ScoreExplanation(None, tallies)

    def scores(self, score: Score, message: str | None = None) -> None:
        actual = self._explanation.score
        if actual != score:
            # Scores of two types may print alike.
            show = str if type(score) is type(actual) else repr
            lines = [f"Expected: {show(score)}", f"Actual:   {show(actual)}", self._explanation.summary]
            raise AssertionError("\n".join([message or "The constraints do not score as expected.", *lines]))


def _is_among(value: Any, others: Sequence[Any]) -> bool:
    for other in others:
        # The `==` of dataclasses never ends between copies that refer to each other.
        with suppress(RecursionError):
            if value is other or value == other:
                return True
    return False


def _noun(side: int) -> str:
    return "penalty" if side == _PENALTY else "reward"


def _listed(values: Sequence[Any]) -> str:
    # In full, since two justifications may differ in any field.
    return f"[{', '.join(describe(value) if is_entity(value) else repr(value) for value in values)}]"
