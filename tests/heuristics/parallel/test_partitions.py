import copy

import pytest

from planner import ConfigError
from planner.config import Duration, TerminationConfig
from planner.heuristics import LocalSearch, PartitionedSearch, RoutePartitioner
from planner.score import HardSoftScore
from tests import models
from tests.heuristics import freight
from tests.models import HARD, Dial, Panel, build_solver, panel, turn_up

pytestmark = pytest.mark.usefixtures("no_jit")

SHORT = TerminationConfig(move_count_limit=600)


def halves(solution):
    return [Panel(solution.values[:2], solution.dials[::2]), Panel(solution.values[2:], solution.dials[1::2])]


def solved(problem, constraints, partitioner, *later, termination=SHORT, **settings):
    phases = [PartitionedSearch(partitioner, termination=termination), *later]
    return build_solver(constraints, phases=phases, **settings).solve(problem)


@pytest.mark.parametrize("workers", [None, 1, 5])
def test_each_part_is_solved_with_its_own_values(workers):
    solution = solved(panel(range(5), *[None] * 4), turn_up, halves, workers=workers)
    assert (solution.settings, solution.score) == ([1, 4, 1, 4], HardSoftScore.of(0, 10))


def test_parts_may_hold_copies_and_leave_entities_out():
    solution = solved(panel(range(5), 0, 0), turn_up, lambda x: [Panel(x.values, [copy.copy(x.dials[1])])])
    assert solution.settings == [0, 4]


@pytest.mark.parametrize("termination", [SHORT, TerminationConfig(spent_limit=Duration(milliseconds=300))])
def test_a_later_phase_goes_on_with_the_whole(termination):
    later = LocalSearch(termination=TerminationConfig(best_score_limit="0hard/8soft"))
    assert solved(panel(range(5), None, None), turn_up, halves, later, termination=termination).settings == [4, 4]


def test_a_score_limit_is_about_the_whole():
    solution = solved(panel(range(5), 0, 2), turn_up, halves, termination=None, best_score_limit="0hard/5soft")
    assert solution.settings == [1, 4]


def test_a_merge_that_is_worse_is_dropped():
    def apart(factory):
        alike = factory.for_each_unique_pair(Dial).filter(lambda a, b: a.value == b.value)
        return [*turn_up(factory), alike.penalize(HARD).as_constraint("Alike")]

    solution = solved(panel(range(5), 0, 1), apart, lambda x: [Panel(x.values, [dial]) for dial in x.dials])
    assert solution.settings == [0, 1]


def test_terminating_early_keeps_what_the_parts_have_found():
    solver = build_solver(turn_up, phases=[PartitionedSearch(halves)])
    solver.add_event_listener(lambda _: solver.terminate_early())
    assert solver.solve(panel(range(5), None, None)).settings == [1, 4]


@pytest.mark.parametrize(
    ("partitioner", "message"),
    [
        (lambda x: [x, x], r"put Dial\(id=0\) into two parts"),
        (lambda x: [], "one or more instances of Panel"),
        (lambda x: [x.dials], "one or more instances of Panel"),
        (lambda x: [Panel(x.values, [Dial(9)])], r"holds Dial\(id=9\), which is not in the problem"),
        (lambda x: [Panel([7], [Dial(0)])], "cannot become 7, which is outside its range"),
        (lambda x: [Panel(x.values, [Dial(1)])], r"Dial\(id=1\) is pinned"),
        (lambda x: 1 / 0, "The partitioner.*ZeroDivisionError"),
        (RoutePartitioner(2), "only planning variable is a list or a chain, and this one has Dial.value"),
    ],
)
def test_a_wrong_partitioner_is_named(partitioner, message):
    with pytest.raises(ConfigError, match=message):
        solved(Panel([0, 1], [Dial(0), Dial(1, 0, pinned=True)]), turn_up, partitioner)


class Splitter:
    step: int = 1

    def split_working_solution(self, score_director, runnable_part_thread_limit):
        whole = score_director.get_working_solution()
        return [Panel(whole.values[:: self.step], [dial]) for dial in whole.dials]


def test_a_partitioner_class_in_xml():
    xml = f"""<solver><partitionedSearch><solutionPartitionerClass>{__name__}.Splitter</solutionPartitionerClass>
    <solutionPartitionerCustomProperties><property name="step" value="3"/></solutionPartitionerCustomProperties>
    <constructionHeuristic/></partitionedSearch></solver>"""
    assert build_solver(turn_up, xml=xml).solve(panel(range(5), None, None)).settings == [3, 3]


class TestRoutes:
    @pytest.fixture
    def parts(self, monkeypatch):
        """The positions of the stops in each part, and its number of vans."""
        seen, split = [], RoutePartitioner._split

        def noting(*arguments):
            found = split(*arguments)
            seen.extend((sorted(x.position for x in part.stops), len(part.vans)) for part in found)
            return found

        monkeypatch.setattr(RoutePartitioner, "_split", noting)
        return seen

    @pytest.mark.parametrize("distance", [None, lambda a, b: abs(a.position - b.position)])
    def test_routes_that_lie_together_stay_together(self, parts, distance):
        problem = models.routes([10, 12], [-11, -20], [], [19, 11], [-12, -19], [], capacity=4)
        solution = solved(
            problem, models.route_constraints, RoutePartitioner(2), nearby_distance_meter_function=distance
        )
        assert sorted(parts) == [([-20, -19, -12, -11], 3), ([10, 11, 12, 19], 3)]
        assert solution.score == HardSoftScore.of(0, -78)

    def test_an_unsolved_problem_is_split_by_its_stops(self, parts):
        problem = models.routes([], [], [], unassigned=[50, -3, 4, 51, -4, 3], capacity=2)
        solution = solved(problem, models.route_constraints, RoutePartitioner(3))
        assert sorted(parts) == [([-4, -3], 1), ([3, 4], 1), ([50, 51], 1)]
        assert solution.score == HardSoftScore.of(0, -118)

    def test_there_are_no_more_parts_than_lists(self, parts):
        solved(models.routes([], unassigned=[1, 2, 3]), models.route_constraints, RoutePartitioner(9))
        assert parts == [([1, 2, 3], 1)]

    def test_a_pinned_route_stays(self):
        problem = models.routes([9, 1, 5], [3, -8, 2], [-4])
        problem.vans[0].pinned = True
        assert solved(problem, models.route_constraints, RoutePartitioner(2)).tours[0] == [9, 1, 5]

    def test_no_part_is_left_with_only_pinned_vans(self):
        problem = models.routes([50, 51], [], [], unassigned=[52, -4, 53, -6])
        problem.vans[0].pinned = problem.vans[1].pinned = True
        tours = solved(problem, models.route_constraints, RoutePartitioner(2)).tours
        assert (tours[:2], sorted(tours[2])) == ([[50, 51], []], [-6, -4, 52, 53])

    @pytest.mark.parametrize("kind", ["list", "chained"])
    def test_a_count_limit_gives_the_same_result_on_any_number_of_cores(self, kind):
        make, constraints = freight.KINDS[kind]
        first, second = (solved(make([12, 31, 7, 18, 25]), constraints, RoutePartitioner(2), workers=n) for n in (1, 2))
        assert first.plan == second.plan
        assert sum(map(len, first.plan)) == 5
