"""What is recognised in a model, however it is spelt."""

import pytest

import planner
from planner.heuristics.schedules.precedence import has_precedence, is_schedule, precedence_of
from planner.heuristics.schedules.shop import ends_in, shop_of
from planner.score import ConstraintCollectors
from tests.compiler.harness import Harness
from tests.heuristics.schedules.shops import (
    SPELLINGS,
    Bench,
    class_of,
    filled,
    makespan,
    tardiness,
    workshop,
    wrong_bench,
)
from tests.models import HARD, SOFT


class Study:
    def __init__(self, problem, constraints):
        self.harness = Harness(problem, constraints)
        [self.variable], self.space = self.harness.problem.ranges, self.harness.space
        lists = self.harness.director.state.lists(self.variable)
        self.tasks, self.benches = lists.elements.values, lists.first.rows.values
        self.found = precedence_of(self.space, self.variable)

    @property
    def shop(self):
        return shop_of(self.space, self.variable)

    @property
    def is_schedule(self):
        return is_schedule(self.space, self.variable)

    def assert_owners(self):
        for number, owners in self.found.owners.items():
            assert {self.benches[n].id for n in owners} == set(self.tasks[number].minutes)


@pytest.mark.parametrize("name", SPELLINGS)
def test_the_predecessors_and_the_allowed_owners(name):
    study = Study(workshop(name), makespan(name))
    assert study.is_schedule
    assert study.found.lateness.has_makespan
    assert len(study.found.predecessors) == 12
    for number, others in study.found.predecessors.items():
        assert {study.tasks[n] for n in others} == set(study.tasks[number].needs)
    study.assert_owners()


def test_allowed_owners_from_a_constraint_on_the_owner():
    def constraints(factory):
        wrong = factory.for_each(Bench).penalize(HARD, lambda x: sum(x.id not in task.minutes for task in x.tasks))
        return [wrong.as_constraint("Bench")]

    Study(workshop("end"), constraints).assert_owners()


def test_a_hard_constraint_on_times_rules_out_no_owner():
    def constraints(factory):
        early = factory.for_each(class_of("end")).filter(lambda x: x.bench.id == 0 and x.end < 1000)
        return [wrong_bench(factory), early.penalize(HARD).as_constraint("Maintenance")]

    Study(workshop("end"), constraints).assert_owners()


@pytest.mark.parametrize("name", ["end", "start", "start and end"])
def test_due_dates(name):
    study = Study(workshop(name), tardiness(name))
    due = {study.tasks[number]: clock for number, clock in study.found.lateness.due.items()}
    assert set(due) == {task for task in study.tasks[1:] if task.due is not None}
    if name != "start":
        # A job that is late even alone counts from then on.
        assert all(clock >= task.due - 1 for task, clock in due.items())
        assert any(clock <= task.due for task, clock in due.items())
    assert not study.found.lateness.has_makespan


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", [name for name in SPELLINGS if name != "breaks"])
def test_the_tables_give_the_real_makespan(name, seed):
    study = Study(filled(workshop(name, seed, jobs=6)), makespan(name))
    numbers = sorted(study.found.owners, key=lambda number: study.tasks[number].id)
    ends = ends_in(study.shop, {x: next(iter(study.tasks[x].minutes)) + 1 for x in numbers})
    assert study.shop.has_setups == name.startswith("setup")
    assert study.shop.is_whole_score
    study.harness.check()  # The trials have left the solution as it was.
    with study.harness.director.objects.exported():
        real = {number: study.tasks[number].end for number in numbers}
    tick = {"datetime": lambda x: x.total_seconds() * 1e6, "float": lambda x: x * 2**20}.get(name, lambda x: x)
    spans = [tick(real[number] - real[numbers[0]]) for number in numbers]
    assert [ends[number] - ends[numbers[0]] for number in numbers] == pytest.approx(spans, rel=1e-4)


def total_completion(factory):
    return [
        wrong_bench(factory),
        factory.for_each(class_of("end")).penalize(SOFT, lambda x: x.end).as_constraint("Sum"),
    ]


def with_changeovers(factory):
    return [
        *makespan("end")(factory),
        factory.for_each(class_of("end")).penalize(SOFT, lambda x: x.setup).as_constraint("Setups"),
    ]


@pytest.mark.parametrize(
    ("name", "constraints"),
    [("breaks", makespan("breaks")), ("end", tardiness("end")), ("end", total_completion), ("end", with_changeovers)],
)
def test_no_tables_for_other_times_or_objectives(name, constraints):
    study = Study(workshop(name), constraints)
    assert study.is_schedule
    assert study.shop is None


def test_without_fixed_predecessors_there_is_no_precedence_graph():
    problem = workshop("end")
    for task in problem.tasks:
        task.needs = []
    study = Study(problem, makespan("end"))
    assert not has_precedence(study.space, study.variable)


def test_a_few_dependencies_leave_routes_to_the_routing_search():
    problem = workshop("setup ahead", jobs=12, steps=1)
    for task in problem.tasks:
        task.needs = []
    problem.tasks[0].needs = [problem.tasks[1]]
    study = Study(problem, makespan("setup ahead"))
    assert has_precedence(study.space, study.variable)
    assert not study.is_schedule


def test_a_supplier_that_fails_on_an_imagined_time_leaves_the_graph():
    def constraints(factory):
        latest = factory.for_each(class_of("end")).group_by(ConstraintCollectors.max(lambda x: x.end))
        rate = factory.for_each(class_of("end")).penalize(SOFT, lambda x: [1, 2][x.end // 400])
        return [latest.penalize(SOFT, lambda end: end).as_constraint("Makespan"), rate.as_constraint("Rate")]

    assert Study(workshop("end"), constraints).is_schedule


@pytest.mark.usefixtures("no_jit")
def test_the_profile_tells_what_was_found():
    found = planner.profile(workshop("end"), makespan("end"), moves=5)
    arcs = sum(len(task.needs) for task in workshop("end").tasks)
    assert found.structure == (
        f"Bench.tasks: a schedule with {arcs} fixed precedences, from Timed.end",
        "Bench.tasks: some owners are not allowed, from 'Bench'",
        "Bench.tasks: time costs, from 'Makespan'",
    )
    assert {"CriticalPathMoves(tasks)", "TabuScheduling(tasks)"} <= set(found.move_types)
