"""The richer operations, joiners and collectors on one small conference, worked out by hand.

id  speaker  tags      start  end  hall
1   Ann      ai, db    1      3    A
2   Ann      db        2      4    A
3   Bob      (none)    4      5    A
4   Bob      ai, web   8      9    B
5   Cy       web       1      2    none

Hall A (10 seats) suits ai and db, B (20 seats) suits db, and C (30 seats) suits web.
"""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import Annotated

import pytest

import planner
from planner import ConstraintError
from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import ConstraintCollectors as C
from planner.score import Joiners
from tests.compiler.tracing.solving import solve_checked
from tests.models import SOFT, Id, ScoreField

pytestmark = pytest.mark.usefixtures("no_jit")


@dataclass
class Hall:
    name: str
    seats: int
    suits: set[str]


@planning_entity
@dataclass
class Talk:
    id: Id
    speaker: str
    tags: list[str]
    length: int
    start: Annotated[int | None, PlanningVariable]
    hall: Annotated[Hall | None, PlanningVariable(allows_unassigned=True)]

    @property
    def end(self):
        return self.start + self.length


@planning_solution
@dataclass
class Conference:
    starts: Annotated[list[int], ValueRangeProvider]
    halls: Annotated[list[Hall], ProblemFactCollectionProperty, ValueRangeProvider]
    talks: Annotated[list[Talk], PlanningEntityCollectionProperty]
    score: ScoreField = None


def conference():
    a, b, c = Hall("A", 10, {"ai", "db"}), Hall("B", 20, {"db"}), Hall("C", 30, {"web"})
    talks = [
        Talk(1, "Ann", ["ai", "db"], 2, 1, a),
        Talk(2, "Ann", ["db"], 2, 2, a),
        Talk(3, "Bob", [], 1, 4, a),
        Talk(4, "Bob", ["ai", "web"], 1, 8, b),
        Talk(5, "Cy", ["web"], 1, 1, None),
    ]
    return Conference([1, 2, 4, 8], [a, b, c], talks)


def id_(talk):
    return talk.id


def start(talk):
    return talk.start


def end(talk):
    return talk.end


def hall(talk):
    return talk.hall


def speaker(talk):
    return talk.speaker


def both_ids(a, b):
    return 10 * a.id + b.id


def digits(numbers):
    total = 0
    for number in numbers:
        total = 10 * total + number
    return total


def talks(factory):
    return factory.for_each(Talk)


def all_in(*collectors):
    return lambda factory: talks(factory).group_by(*collectors)


def self_join(joiner):
    return lambda factory: talks(factory).join(Talk, Joiners.equal(speaker), joiner)


def case(name, stream, weigher, *weights):
    return pytest.param(stream, weigher, weights, id=name)


same_start, held_in = Joiners.equal(start), Joiners.equal(lambda x: x, hall)
sequences, ranges = C.to_consecutive_sequences(start), C.to_connected_ranges(start, end)

CASES = [
    case("if_exists_other", lambda f: talks(f).if_exists_other(Talk, Joiners.equal(hall)), id_, 1, 2, 3),
    case("if_not_exists_other", lambda f: talks(f).if_not_exists_other(Talk, same_start), id_, 1, 2, 3, 4),
    case("exists, unassigned too", lambda f: talks(f).if_exists_other_including_unassigned(Talk, same_start), id_, 1),
    case(
        "no other, unassigned too",
        lambda f: talks(f).if_not_exists_other_including_unassigned(Talk, same_start),
        *(id_, 2, 3, 4),
    ),
    case(
        "if_exists_including_unassigned",
        lambda f: talks(f).if_exists_including_unassigned(Talk, Joiners.equal(start, lambda x: x.id - 1)),
        *(id_, 1, 2, 3),
    ),
    case(
        "if_not_exists_including_unassigned",
        lambda f: f.for_each(Hall).if_not_exists_including_unassigned(Talk, held_in),
        *(lambda x: x.seats, 30),
    ),
    case(
        "exists in a stream",
        lambda f: f.for_each(Hall).if_exists(talks(f).filter(lambda x: x.start > 4), held_in),
        *(lambda x: x.seats, 20),
    ),
    case("map keeps equal tuples", lambda f: talks(f).map(hall), lambda x: x.seats, 10, 10, 10, 20),
    case("distinct", lambda f: talks(f).map(hall, speaker).distinct(), lambda x, _: x.seats, 10, 10, 20),
    case("expand", lambda f: talks(f).expand(start, end), lambda x, a, b: 100 * x.id + a * b, 103, 208, 320, 472),
    case("flatten_last", lambda f: talks(f).flatten_last(lambda x: x.tags), len, 2, 2, 2, 2, 3),
    case(
        "flatten_last of what moves",
        lambda f: talks(f).expand(lambda x: x).flatten_last(lambda x: range(x.start, x.end)),
        *(lambda x, hour: 10 * x.id + hour, 11, 12, 22, 23, 34, 48),
    ),
    case(
        "concat keeps repeats",
        lambda f: talks(f).filter(lambda x: x.start < 4).concat(talks(f).filter(lambda x: x.start == 2)),
        *(id_, 1, 2, 2),
    ),
    case(
        "concat pads with None",
        lambda f: f.for_each(Hall).concat(talks(f).group_by(hall, C.count())),
        *(lambda x, n: x.seats + (5 if n is None else n), 15, 25, 35, 13, 21),
    ),
    case(
        "complement",
        lambda f: talks(f).group_by(hall, C.count()).complement(Hall, lambda x: 7),
        *(lambda x, n: x.seats + n, 13, 21, 37),
    ),
    case(
        "four keys",
        all_in(hall, speaker, lambda x: x.length, lambda x: x.start > 0),
        *(lambda x, _, length, __: x.seats + length, 12, 11, 21),
    ),
    case(
        "four collectors",
        all_in(C.count(), C.min(start), C.max(end), C.count_distinct(hall)),
        *(lambda a, b, c, d: digits([a, b, c, d]), 4192),
    ),
    case("less_than", self_join(Joiners.less_than(start)), both_ids, 12, 34),
    case("less_than_or_equal", self_join(Joiners.less_than_or_equal(start)), both_ids, 11, 12, 22, 33, 34, 44),
    case("greater_than", self_join(Joiners.greater_than(start)), both_ids, 21, 43),
    case("greater_than_or_equal", self_join(Joiners.greater_than_or_equal(start, end)), both_ids, 43),
    case("an order of strings", lambda f: talks(f).join(Talk, Joiners.less_than(speaker)), both_ids, 13, 14, 23, 24),
    case(
        "touching is no overlap", lambda f: f.for_each_unique_pair(Talk, Joiners.overlapping(start, end)), both_ids, 12
    ),
    case(
        "overlapping with two kinds of interval",
        lambda f: talks(f).join(Hall, Joiners.overlapping(start, end, lambda x: x.seats / 5, lambda x: x.seats / 4)),
        *(lambda talk, x: talk.id + x.seats, 11, 12, 23),
    ),
    case(
        "containing",
        lambda f: talks(f).join(Talk, Joiners.containing(lambda x: (x.end, x.end + 1), start)),
        *(both_ids, 13, 23),
    ),
    case(
        "contained_in",
        lambda f: talks(f).flatten_last(lambda x: x.tags).join(Hall, Joiners.contained_in(str, lambda x: x.suits)),
        *(lambda tag, x: x.seats, 10, 10, 10, 10, 20, 20, 30),
    ),
    case(
        "containing_any_of matches once",
        lambda f: talks(f).join(Talk, Joiners.containing_any_of(lambda x: x.hall.suits, lambda x: x.tags)),
        *(both_ids, 11, 12, 14, 21, 22, 24, 31, 32, 34, 41, 42),
    ),
    case("average", all_in(C.average(start)), lambda mean: mean * 100, 375),
    case("a sum of durations", all_in(C.sum(lambda x: timedelta(hours=x.start))), lambda x: x.seconds, 15 * 3600),
    case(
        "a sum with its own arithmetic",
        all_in(C.sum(lambda x: timedelta(days=x.start), timedelta(0), lambda a, b: a + b, lambda a, b: a - b)),
        *(lambda x: x.days, 15),
    ),
    case("a sum of decimals", all_in(C.sum(lambda x: Decimal("0.1") * x.start)), lambda x: x * 10, 15),
    case("max by a comparator", all_in(C.max(lambda x: x, lambda a, b: b.start - a.start)), id_, 1),
    case("to_list", all_in(hall, C.to_list(start)), lambda _, starts: digits(starts), 124, 8),
    case("to_set", all_in(C.to_set(hall)), lambda halls: 100 * len(halls) + sum(x.seats for x in halls), 230),
    case("in a set", all_in(hall, C.to_set(start)), lambda _, starts: 1 + (4 in starts), 2, 1),
    case("to_sorted_set", all_in(C.to_sorted_set(lambda x: 9 - x.start // 4)), digits, 789),
    case("to_sorted_set by a comparator", all_in(C.to_sorted_set(start, lambda a, b: b - a)), digits, 8421),
    case("to_map", all_in(C.to_map(speaker, hall)), lambda x: digits(len(x.get(k, ())) for k in ("Ann", "Bob")), 12),
    case("to_map that merges", all_in(C.to_map(hall, start, lambda a, b: a + b)), lambda x: digits(x.values()), 78),
    case("to_sorted_map", all_in(C.to_sorted_map(lambda x: -x.start, id_, max)), lambda x: digits(x.values()), 4321),
    case("conditionally", all_in(hall, C.conditionally(lambda x: x.start < 4, C.count())), lambda _, n: n + 1, 3, 1),
    case(
        "a min of nothing is None",
        all_in(hall, C.conditionally(lambda x: x.start < 4, C.min(end))),
        *(lambda _, first: 9 if first is None else first, 3, 9),
    ),
    case("compose", all_in(hall, C.compose(C.min(start), C.max(end), lambda a, b: b - a)), lambda _, n: n, 4, 1),
    case("collect_and_then", all_in(C.collect_and_then(C.to_set(speaker), len)), lambda n: n, 2),
    case(
        "sequences",
        lambda f: talks(f).group_by(sequences).flatten_last(lambda chain: chain.getConsecutiveSequences()),
        *(lambda x: digits([x.getFirstItem().id, x.getLastItem().id, x.getLength(), x.isLast()]), 1220, 3310, 4411),
    ),
    case(
        "breaks",
        lambda f: talks(f).group_by(sequences).flatten_last(lambda chain: chain.getBreaks()),
        *(lambda x: digits([x.getPreviousSequenceEnd().id, x.getNextSequenceStart().id, x.getLength()]), 232, 344),
    ),
    case(
        "items that share an index",
        all_in(C.to_consecutive_sequences(lambda x: x.start // 4)),
        *(lambda chain: 10 * chain.first_sequence.count + chain.first_sequence.length, 43),
    ),
    case(
        "connected ranges",
        lambda f: talks(f).group_by(ranges).flatten_last(lambda chain: chain.getConnectedRanges()),
        *(lambda x: digits([x.getStart(), x.getEnd(), x.getContainedRangeCount(), x.getMaximumOverlap()]), 1532, 8911),
    ),
    case("gaps", all_in(ranges), lambda chain: sum(gap.getLength() for gap in chain.getGaps()), 3),
    # Loads of 3 and 1 are each 1 from their mean, so the unfairness is the root of 2.
    case("unfairness", all_in(C.load_balance(hall)), lambda x: x.unfairness() * 1000, 1414),
    case(
        "loads",
        all_in(C.load_balance(hall, lambda x: x.length, lambda x: x.hall.seats)),
        *(lambda x: max(x.loads().values()) * 100 + min(x.loads().values()), 2115),
    ),
    # Loads of 3, 1 and 0: the root of 14 / 3.
    case(
        "fairness over all halls",
        lambda f: (
            talks(f)
            .group_by(hall, C.count())
            .complement(Hall, lambda x: 0)
            .group_by(C.load_balance(lambda x, n: x, lambda x, n: n))
        ),
        *(lambda x: x.unfairness() * 1000, 2160),
    ),
]


def rewarding(stream, weigher):
    return lambda factory: [stream(factory).reward(SOFT, weigher).as_constraint("Case")]


@pytest.mark.parametrize(("stream", "weigher", "weights"), CASES)
def test_matches(stream, weigher, weights):
    [part] = planner.analyze(conference(), rewarding(stream, weigher)).constraint_analyses
    assert (part.match_count, part.score.soft_score) == (len(weights), sum(weights))


@pytest.mark.filterwarnings("ignore:.*unassigned throughout")
@pytest.mark.parametrize(("stream", "weigher", "weights"), CASES)
def test_a_compiled_search_agrees_after_every_move(stream, weigher, weights):
    assert solve_checked(conference(), rewarding(stream, weigher), moves=25).score.soft_score >= sum(weights)


def test_impact_adds_and_subtracts():
    def constraints(factory):
        stream = talks(factory).impact(SOFT * 2, lambda talk: talk.start - 5)
        return [stream.justify_with(lambda talk, score: talk.id).indict_with(lambda x: [x.hall]).as_constraint("Late")]

    assert planner.analyze(conference(), constraints).score.soft_score == 2 * (-4 - 3 - 1 + 3)


@pytest.mark.parametrize(
    ("stream", "words"),
    [
        (lambda f: talks(f).map(), "at least one"),
        (lambda f: talks(f).expand(both_ids), r"\(a, b\).*1 object"),
        (lambda f: f.for_each_unique_pair(Talk).flatten_last(both_ids), r"flatten_last.*1 object"),
        (lambda f: talks(f).flatten_last(start), r"(?s)Case.*int.*iterable"),
        (lambda f: talks(f).concat(Talk), "another stream"),
        (lambda f: talks(f).complement(3), "class"),
        (lambda f: talks(f).join(Talk, Joiners.overlapping(start, end, start)), "start and an end"),
        (lambda f: talks(f).join(Talk, Joiners.less_than(hall)), r"(?s)Case.*Hall"),
        (lambda f: talks(f).join(Talk, Joiners.less_than(lambda x: None)), r"(?s)Case.*None"),
        (lambda f: talks(f).join(Talk, Joiners.containing(start)), r"(?s)Case.*int"),
        (lambda f: talks(f).group_by(C.min(hall)), r"(?s)Case.*Hall"),
        (lambda f: talks(f).group_by(C.max(start, start)), r"comparator.*2 objects"),
        (lambda f: talks(f).group_by(C.to_list(both_ids)), r"collector.*1 object"),
        (lambda f: talks(f).group_by(C.compose(C.count())), "compose takes"),
        (lambda f: talks(f).group_by(C.compose(C.count(), C.count(), start)), "2 objects"),
        (lambda f: talks(f).group_by(C.conditionally(start, C.count)), "not a collector"),
        (lambda f: talks(f).group_by(C.sum(start, adder=max)), "zero"),
        (lambda f: talks(f).group_by(C.sum(hall)), r"(?s)Case.*Hall"),
        (lambda f: talks(f).group_by(C.sum(lambda x: "a")), r"(?s)Case.*'a'.*adder"),
        (lambda f: talks(f).group_by(lambda x: x, C.sum(hall)), r"(?s)Case.*Hall"),
        (lambda f: talks(f).group_by(C.to_connected_ranges(start)), "start and its end"),
    ],
)
def test_refused(stream, words):
    with pytest.raises(ConstraintError, match=words):
        planner.analyze(conference(), rewarding(stream, None))


@pytest.mark.parametrize("run", [planner.analyze, lambda *model: planner.solve(*model, moves=50)])
@pytest.mark.parametrize(("last", "shown"), [(6, "8 to 6"), (float("nan"), "to nan")])
def test_a_connected_range_that_ends_before_it_starts_is_refused(run, last, shown):
    stream = all_in(C.to_connected_ranges(lambda talk: 2 * talk.id, lambda talk: last if talk.id == 4 else 20))
    with pytest.raises(ConstraintError, match=f"Case.*{shown}"):
        run(conference(), rewarding(stream, lambda chain: len(chain.gaps)))


@pytest.mark.parametrize("functions", [(start, id_), (start, end, start, id_), (start, id_, start, end)])
def test_an_overlapping_interval_that_ends_before_it_starts_is_logged(functions, caplog):
    name, stream = f"Clash of {[each.__name__ for each in functions]}", self_join(Joiners.overlapping(*functions))
    planner.analyze(conference(), lambda factory: [stream(factory).penalize(SOFT).as_constraint(name)])
    [message] = caplog.messages
    assert message.startswith(f'"{name}" gives Talk(id=3) an interval from 4 to 3, which ends before it starts')


def test_a_solve_refuses_a_sum_of_strings():
    with pytest.raises(ConstraintError, match=r"(?s)Case.*sum"):
        solve_checked(conference(), rewarding(lambda f: talks(f).group_by(C.sum(lambda x: "a")), None), strict=False)
