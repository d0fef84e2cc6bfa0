"""After `precompile`, a solve of other data needs no kernel that is not in the cache."""

import logging
import signal

import attrs
import pytest

from planner import SolverFactory
from planner.compiler.cache import loader
from planner.compiler.runtime.kernel_loader import KernelLoader
from planner.config import ScoreDirectorFactoryConfig, SolverConfig, TerminationConfig
from planner.errors import ConfigError
from planner.heuristics import AdaptiveSearch, Construction, CustomPhase, ExhaustiveSearch, LocalSearch
from planner.solver.tools.precompiling import precompile
from tests.models import Lesson, panel, route_constraints, routes, timetable, timetable_constraints, turn_up


def configured(constraints, **settings):
    source = ScoreDirectorFactoryConfig(constraint_provider_function=constraints)
    return SolverConfig(score_director_factory_config=source, **settings)


def solve(problem, config):
    limited = attrs.evolve(config, termination_config=TerminationConfig(move_count_limit=1000))
    return SolverFactory.create(limited).build_solver().solve(problem)


@pytest.fixture
def asked_for(no_jit, monkeypatch):
    """The names of the hand-written kernels, and the generated sources, that would have been compiled."""
    asked, kernel, plain_kernels = set(), KernelLoader.handwritten, loader.plain_kernels
    monkeypatch.setattr(KernelLoader, "handwritten", lambda self, x: asked.add(x.__name__) or kernel(self, x))
    monkeypatch.setattr(loader, "compile_library_kernel", lambda x: asked.add(x.__name__))
    monkeypatch.setattr(
        loader, "plain_kernels", lambda x, names: asked.add(x.text(comments=False)) or plain_kernels(x, names)
    )
    return asked


def test_a_solve_of_other_data_finds_everything_on_disk(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("PLANNER_CACHE_DIR", str(tmp_path))
    sample, config = panel([1, 2], None), configured(turn_up, phases=[Construction()])
    precompile(sample, config)
    assert (sample.settings, sample.score) == ([None], None)
    monkeypatch.setattr(loader, "_loaded", {})
    caplog.clear()
    with caplog.at_level(logging.DEBUG, "planner"):
        assert solve(panel(range(50), None, None, None), config).settings == [49, 49, 49]
    assert "Compiling" not in caplog.text


@pytest.mark.parametrize(
    ("constraints", "sample", "problem", "late"),
    [
        (timetable_constraints, timetable(Lesson(0, "Ann")), timetable(), {"swap"}),
        (
            route_constraints,
            routes([], unassigned=[1]),
            routes([], [], unassigned=range(1, 7)),
            {"ruin_and_recreate", "fits"},
        ),
    ],
)
def test_a_sample_of_one_covers_the_default_search(asked_for, constraints, sample, problem, late):
    precompile(sample, constraints)
    precompiled = set(asked_for)
    asked_for.clear()
    solve(problem, configured(constraints))
    assert late <= asked_for <= precompiled


def test_a_small_sample_covers_a_construction_that_samples_large_problems(asked_for):
    config = configured(turn_up, phases=[Construction(sample_above=100)])
    precompile(panel([1, 2], None), config)
    precompiled = set(asked_for)
    asked_for.clear()
    solve(panel(range(200), None), config)
    assert {"sampled"} <= asked_for <= precompiled


def test_every_phase_is_reached_whatever_the_limits(asked_for):
    phases = [ExhaustiveSearch(), LocalSearch(), AdaptiveSearch()]
    at_once = TerminationConfig(best_score_feasible=True)
    reached = []
    precompile(
        panel(range(9), None, None, None),
        configured(turn_up, phases=[*phases, CustomPhase(reached.append)], termination_config=at_once),
    )
    assert len(reached) == 1
    assert {"explore", "construct", "search", "anneal"} <= asked_for


def test_ctrl_c_is_not_taken_for_success(asked_for):
    interrupt = CustomPhase(lambda _: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        precompile(panel([1], 1), configured(turn_up, phases=[interrupt, LocalSearch()]))


def test_anything_but_constraints_or_a_config_is_refused():
    with pytest.raises(ConfigError) as caught:
        precompile(panel([1], 1), "solver.xml")
    assert str(caught.value) == "precompile needs a constraint provider or a SolverConfig, not 'solver.xml'."
