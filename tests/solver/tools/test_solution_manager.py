import copy
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Annotated

import pytest

import planner
from planner import ConfigError, ConstraintError, ScoreAnalysisFetchPolicy, SolutionManager, SolutionUpdatePolicy
from planner.domain import ConstraintWeightOverrides, PlanningScore
from planner.score import (
    BendableDecimalScore,
    ConstraintJustification,
    ConstraintMatch,
    ConstraintMatchAwareIncrementalScoreCalculator,
    ConstraintMatchTotal,
    ConstraintRef,
    DefaultConstraintJustification,
    HardSoftScore,
)
from tests import models
from tests.analysis.helpers import manager, week
from tests.models import HARD, SOFT, Dial, Lesson, Panel, panel, place_of, routes

TIMETABLE, ROUTES = manager(models.timetable_constraints), manager(models.route_constraints)


@dataclass
class Crowd(ConstraintJustification):
    room: models.Room
    cost: HardSoftScore


def crowds(factory):
    weighed = factory.for_each(Lesson).penalize(SOFT, lambda lesson: lesson.pupils)
    justified = weighed.justify_with(lambda lesson, score: Crowd(lesson.room, score))
    return [justified.indict_with(lambda lesson: [lesson.room]).as_constraint("Crowds")]


def test_the_public_modules_are_attributes_of_the_package():
    assert planner.test.ConstraintVerifier and planner.config.SolverConfig
    assert planner.domain.PlanningId and planner.score.Indictment


def test_update_sets_shadows_and_score_in_place():
    plan = routes([5, 2])
    assert ROUTES.update(plan) == plan.score == HardSoftScore.of(0, -10)
    assert [(stop.van, stop.index, stop.arrival) for stop in plan.stops] == [(plan.vans[0], 0, 5), (plan.vans[0], 1, 8)]


def test_an_update_policy_picks_what_is_written():
    plan = routes([5])
    assert ROUTES.update(plan, SolutionUpdatePolicy.UPDATE_SHADOW_VARIABLES_ONLY) is None
    assert plan.stops[0].arrival == 5
    plan.stops[0].arrival = 1003
    assert ROUTES.update(plan, SolutionUpdatePolicy.UPDATE_SCORE_ONLY) == HardSoftScore.of(-3, -10)
    with pytest.raises(ConfigError, match="NO_UPDATE"):
        ROUTES.update(plan, SolutionUpdatePolicy.NO_UPDATE)
    with pytest.raises(ConfigError, match="'all' is not a SolutionUpdatePolicy"):
        ROUTES.update(plan, "all")


@pytest.mark.parametrize("method", [ROUTES.explain, ROUTES.analyze])
def test_explaining_uses_fresh_shadows_and_keeps_them_only_if_asked(method):
    plan = routes([1002])
    assert method(plan).score == HardSoftScore.of(-2, -2004)
    assert (plan.score, plan.stops[0].van, plan.stops[0].arrival) == (None, None, None)
    method(plan, solution_update_policy=SolutionUpdatePolicy.UPDATE_ALL)
    assert (plan.score, plan.stops[0].arrival) == (HardSoftScore.of(-2, -2004), 1002)


def test_an_explanation_has_the_matches_of_the_users_own_objects():
    solution = week()
    explanation, lesson = TIMETABLE.explain(solution), solution.lessons[1]
    ref, cost = ConstraintRef("tests.models", "Standing pupils"), HardSoftScore.of(0, -5)
    match = ConstraintMatch(ref, DefaultConstraintJustification((lesson,), cost), (lesson,), cost)
    total = explanation.constraint_match_total_map[
        ConstraintRef.compose_constraint_id(type(solution), "Standing pupils")
    ]
    assert total == ConstraintMatchTotal(ref, 1, {match}, -SOFT, cost)
    assert next(iter(total.constraint_match_set)).indicted_objects[0] is lesson
    assert explanation.solution is solution and explanation.is_initialized


def test_an_object_is_indicted_for_each_of_its_matches():
    solution = week()
    indictments = TIMETABLE.explain(solution).indictment_map
    found = [(str(indictments[x].score), indictments[x].constraint_match_count) for x in solution.lessons[:3]]
    assert found == [("-2hard/0soft", 2), ("-1hard/-5soft", 2), ("-1hard/0soft", 1)]
    assert solution.lessons[3] not in indictments


def test_an_object_that_is_twice_in_a_match_is_indicted_once():
    explanation = manager(lambda f: [f.for_each(Dial).join(Dial).penalize(SOFT).as_constraint("All")]).explain(
        panel([1], 1)
    )
    assert [indictment.score for indictment in explanation.indictment_map.values()] == [-SOFT]


def test_the_summary_of_an_explanation_puts_the_worst_first():
    assert TIMETABLE.explain(week()).summary.splitlines() == [
        "Score -2hard/-5soft",
        "Constraints:",
        "    -1hard/0soft  Room clash: 1 match",
        "        -1hard/0soft  Lesson(id=0), Lesson(id=1)",
        "    -1hard/0soft  Teacher clash: 1 match",
        "        -1hard/0soft  Lesson(id=0), Lesson(id=2)",
        "    0hard/-5soft  Standing pupils: 1 match",
        "        0hard/-5soft  Lesson(id=1)",
        "Indictments:",
        "    -2hard/0soft  Lesson(id=0): 2 matches of Room clash, Teacher clash",
        "    -1hard/-5soft  Lesson(id=1): 2 matches of Room clash, Standing pupils",
        "    -1hard/0soft  Lesson(id=2): 1 match of Teacher clash",
    ]


def test_justifications_and_indicted_facts_may_be_unhashable():
    explanation = manager(crowds).explain(week())
    assert [crowd.cost.soft_score for crowd in explanation.get_justification_list(Crowd)] == [-10, -20, -10, -10]
    assert explanation.get_justification_list(DefaultConstraintJustification) == []
    assert explanation.constraint_match_total_map["tests.models/Crowds"].constraint_match_count == 4
    large = explanation.indictment_map[copy.copy(models.LARGE)]
    assert (large.score, large.get_justification_list()) == (SOFT * -20, [Crowd(models.LARGE, SOFT * -10)])


def test_an_analysis_merges_matches_with_equal_justifications():
    part = manager(crowds).analyze(week()).constraint_analysis("tests.models", "Crowds")
    assert [(x.justification.room.name, x.score.soft_score) for x in part.matches] == [
        ("Small", -10),
        ("Small", -20),
        ("Large", -20),
    ]
    assert part.match_count == 3


@pytest.mark.parametrize("method", ["justify_with", "indict_with"])
def test_a_failing_justifier_or_indicter_names_the_constraint_and_the_line(method):
    def constraints(factory):
        return [getattr(factory.for_each(Dial).penalize(SOFT), method)(lambda *_: 1 / 0).as_constraint("Odd")]

    with pytest.raises(ConstraintError, match=rf'"Odd" \({place_of(constraints, "1 / 0")}\) raised ZeroDivisionError'):
        manager(constraints).explain(panel([1], 1))


def test_an_analysis_lists_constraints_by_weight_and_finds_them():
    analysis = TIMETABLE.analyze(week())
    assert [x.constraint_name for x in analysis.constraint_analyses] == [
        "Standing pupils",
        "Room clash",
        "Teacher clash",
    ]
    ref = ConstraintRef.parse_id("tests.models/Room clash")
    assert (
        analysis.constraint_analysis(ref) is analysis.constraint_analysis("Room clash") is analysis.constraint_map[ref]
    )
    with pytest.raises(KeyError, match="Did you mean 'Room clash'"):
        analysis.constraint_analysis("Room crash")


def test_a_shallow_analysis_counts_matches_without_keeping_them():
    part = TIMETABLE.analyze(week(), ScoreAnalysisFetchPolicy.FETCH_MATCH_COUNT).constraint_analysis("Room clash")
    assert (part.matches, part.match_count, part.weight, part.score) == (None, 1, -HARD, -HARD)


def test_an_element_outside_the_lists_makes_a_solution_uninitialized():
    assert ROUTES.analyze(routes([1])).is_solution_initialized
    assert not ROUTES.analyze(routes([1], unassigned=[2])).is_solution_initialized


def test_a_diff_of_two_copies_holds_only_what_changed():
    moved = week()
    moved.lessons[2].slot = models.MON_10
    diff = TIMETABLE.analyze(moved) - TIMETABLE.analyze(week())
    [part] = diff.constraint_analyses
    assert (diff.score, part.constraint_name, part.match_count, part.weight) == (HARD, "Teacher clash", -1, HARD * 0)
    assert [(x.score, [lesson.id for lesson in x.justification.facts]) for x in part.matches] == [(HARD, [0, 2])]


def test_a_diff_pairs_entities_by_id_and_survives_later_changes():
    plan = routes([5], [7])
    before = ROUTES.analyze(plan)
    assert ROUTES.analyze(copy.deepcopy(plan)).diff(before).constraint_analyses == []
    plan.vans[1].stops.append(plan.vans[0].stops.pop())
    [match] = (ROUTES.analyze(plan) - before).constraint_analysis("Distance").matches
    assert (match.justification.facts, match.score) == ((plan.vans[0],), SOFT * 10)


def test_overrides_reweigh_and_turn_off_decimal_bendable_constraints():
    @dataclass
    class Tuned(Panel):
        score: Annotated[BendableDecimalScore | None, PlanningScore] = None
        weights: ConstraintWeightOverrides = field(default_factory=ConstraintWeightOverrides)

    def constraints(factory):
        dials, one = factory.for_each(Dial), BendableDecimalScore.of([0], [1, 0])
        return [
            dials.impact_decimal(one, lambda dial: Decimal(dial.value) / 4).as_constraint("Tilt"),
            dials.penalize(one).as_constraint("Off"),
        ]

    weights = {"Tilt": BendableDecimalScore.of([0], [0, 2]), "Off": BendableDecimalScore.zero(1, 2)}
    solution = Tuned(**vars(panel([-3, 2], -3, 2)), weights=ConstraintWeightOverrides(weights))
    [part] = manager(constraints).analyze(solution).constraint_analyses
    assert [match.score.soft_scores[1] for match in part.matches] == [Decimal("-1.5"), 1]
    assert manager(constraints).update(solution) == BendableDecimalScore.of([0], [0, Decimal("-0.5")])


def test_an_easy_calculator_updates_but_cannot_explain():
    def total(solution):
        return SOFT * sum(solution.settings)

    easy = manager(easy_score_calculator_function=total)
    assert easy.update(panel([2, 3], 2, 3)) == SOFT * 5
    with pytest.raises(ConfigError, match="total gives a score but no matches"):
        easy.explain(panel([2], 2))


def test_a_match_aware_calculator_explains():
    class Calculator(ConstraintMatchAwareIncrementalScoreCalculator):
        def reset_working_solution(self, solution, constraint_match_enabled=False):
            self.dials, self.enabled = solution.dials, constraint_match_enabled

        def calculate_score(self):
            return SOFT * sum(dial.value for dial in self.dials)

        def get_constraint_match_totals(self):
            assert self.enabled
            ref = ConstraintRef("dials", "High")
            matches = {ConstraintMatch(ref, dial.id, (dial,), SOFT * dial.value) for dial in self.dials}
            return [ConstraintMatchTotal(ref, len(matches), matches, SOFT, self.calculate_score())]

        def get_indictment_map(self):
            return None

    aware, solution = manager(incremental_score_calculator_class=Calculator), panel([2, 3], 2, 3)
    assert aware.update(solution) == SOFT * 5
    assert aware.explain(solution).indictment_map[solution.dials[1]].score == SOFT * 3
    assert aware.analyze(solution).constraint_analysis("High").match_count == 2


def test_a_manager_needs_a_factory():
    with pytest.raises(ConfigError, match="created from a SolverFactory"):
        SolutionManager.create(planner.config.SolverConfig())
