"""Instances of the public classes, made through public names only, so that any release can run this file.

With a release on the path, `python -m tests.stored.samples FILE` writes that release's pickles.
"""

import contextlib
import enum
import importlib
import pickle
import sys
import tempfile
from datetime import timedelta
from pathlib import Path

import planner
from planner import config as c
from planner import domain, heuristic
from planner import heuristics as h
from planner import score as s
from tests import models

PUBLIC = [
    "planner",
    *(f"planner.{x}" for x in ["domain", "score", "config", "test", "streams", "heuristic", "heuristics", "benchmark"]),
]


def public_values():
    return {name: getattr(module, name) for module in map(importlib.import_module, PUBLIC) for name in module.__all__}


def row_of(queen):
    return queen.row


def is_any(*_):
    return True


def do_nothing(*_):
    return []


def apart(a, b):
    return abs(a.position - b.position)


def steps(count):
    return c.TerminationConfig(step_count_limit=count)


def queens_config():
    acceptors = [
        h.AllOf([h.LateAcceptance(size=3), h.EntityTabu(size=2)]),
        *(h.HillClimbing(), h.SimulatedAnnealing(starting_temperature="2"), h.DiversifiedLateAcceptance(size=2)),
        *(h.GreatDeluge(), h.StepCountingHillClimbing(size=2), h.ValueTabu(ratio=0.3), h.MoveTabu(), h.UndoMoveTabu()),
    ]
    change = h.ChangeMoves(entities=h.EntitySelector(filter=is_any), values=h.ValueSelector(), weight=2)
    moves = h.UnionMoves([change, h.SwapMoves(), h.PillarChangeMoves(pillars=h.PillarSelector()), h.PillarSwapMoves()])
    forager = h.Forager(accepted_count_limit=2)
    phases = [
        *(h.Construction(), h.NoChange(), h.CustomPhase([do_nothing])),
        *(h.LocalSearch(acceptor=x, moves=moves, forager=forager, termination=steps(2)) for x in acceptors),
        h.AdaptiveSearch(termination=c.TerminationConfig(move_count_limit=50)),
    ]
    return models.configure(
        models.queen_constraints, phases=phases, move_count_limit=500, environment_mode=c.EnvironmentMode.PHASE_ASSERT
    )


def routes_config():
    nearby = h.Nearby(distance=apart, distribution=h.LinearDistribution(size=3))
    kinds = [h.ListChangeMoves(destinations=h.DestinationSelector(nearby=nearby)), h.ListSwapMoves(), h.KOptMoves()]
    kinds += [h.SubListChangeMoves(), h.SubListSwapMoves(), h.TailSwapMoves(), h.ListRuinRecreateMoves()]
    phases = [h.Construction(), h.LocalSearch(moves=h.UnionMoves(kinds))]
    return models.configure(models.route_constraints, phases=phases, move_count_limit=100)


def settings():
    """Objects that are the same whenever they are made."""
    termination = c.TerminationConfig(
        spent_limit=c.Duration(seconds=3),
        diminished_returns=c.DiminishedReturns(sliding_window=timedelta(seconds=2)),
        termination_config_list=[steps(3)],
        termination_composition_style=c.TerminationCompositionStyle.OR,
    )
    values = public_values().values()
    return {
        "queens": queens_config(),
        "routes": routes_config(),
        "factory": planner.SolverFactory.create(queens_config()),
        "manager": planner.SolutionManager.create(planner.SolverFactory.create(queens_config())),
        "verifier": planner.test.ConstraintVerifier.build(models.queen_constraints, models.Board, models.Queen),
        "override": c.SolverConfigOverride(termination_config=termination, checkpoint=c.Checkpoint("saved.json")),
        "pool": c.SolverManagerConfig(parallel_solver_count=2),
        "phases": [h.ExhaustiveSearch(), h.VariableNeighborhoodDescent(), h.PartitionedSearch(h.RoutePartitioner(2))],
        "moves": [
            *(h.CartesianProductMoves([h.ChangeMoves(), h.SwapMoves()]), h.RuinRecreateMoves()),
            *(h.GeneratedMoves(do_nothing), h.ListedMoves(do_nothing)),
        ],
        "views": [
            *(h.ChangeMove(1, 2), h.SwapMove(1, 2), h.PillarChangeMove([1], 2), h.PillarSwapMove([1], [2])),
            *(h.ListChangeMove(1, 2, 3), h.ListSwapMove(1, 2)),
        ],
        "distributions": [
            h.BlockDistribution(size=3),
            h.ParabolicDistribution(size=3),
            h.BetaDistribution(alpha=1, beta=5),
        ],
        "model": [
            *(domain.ValueRangeFactory.create_int_value_range(1, 9), domain.PlanningVariable(allows_unassigned=True)),
            *(domain.ConstraintWeightOverrides({"Row": s.SimpleScore.of(2)}), s.BendableScore.of([1], [2, 3])),
            *(s.Joiners.equal(row_of), s.ConstraintCollectors.sum(row_of), heuristic.nearby_distance_meter(apart)),
        ],
        "enums": [list(x) for x in values if isinstance(x, enum.EnumType)],
        "errors": [x("Message") for x in values if isinstance(x, type) and issubclass(x, Exception)],
    }


def results():
    """What solving and analysing give."""
    factory = planner.SolverFactory.create(models.configure(models.queen_constraints, move_count_limit=50))
    solver, manager, events = factory.build_solver(), planner.SolutionManager.create(factory), []
    solver.add_event_listener(events.append)
    solved = solver.solve(models.board(3))
    read = events[-1]
    assert read.new_best_solution == solved
    solver.solve(models.board(3))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        configs = {"default": models.configure(models.queen_constraints, move_count_limit=50)}
        benchmark = planner.benchmark.run(configs, {"three": models.board(3)}, "report", seeds=[0])
    return {
        "solution": solved,
        "statistics": solver.statistics,
        "event": read,
        "unread event": events[-1],
        "analysis": manager.analyze(solved),
        "explanation": manager.explain(solved),
        "recommendations": manager.recommend_assignment(solved, solved.queens[0], row_of),
        "profile": planner.profile(solved, models.queen_constraints, moves=50),
        "benchmark": benchmark,
    }


if __name__ == "__main__":
    from tests.stored import samples  # So that the pickles name this module, and not `__main__`.

    named = {name: x for name, x in public_values().items() if callable(x) and hasattr(x, "__qualname__")}
    stored = {}
    for group, made in {"named": named, "settings": samples.settings(), "results": samples.results()}.items():
        for name, value in made.items():
            try:
                stored.setdefault(group, {})[name] = pickle.dumps(value)
            except (pickle.PicklingError, TypeError, AttributeError) as error:
                print(f"This release cannot pickle {name}: {error}")
    Path(sys.argv[1]).write_bytes(pickle.dumps(stored))
