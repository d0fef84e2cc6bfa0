"""Fills the kernel cache ahead of time, by running a very short solve."""

from collections.abc import Iterator, Sequence

import attrs

from planner.compiler.backend.host import is_jit_disabled
from planner.compiler.cache import loader
from planner.errors import ConfigError
from planner.heuristics import AdaptiveSearch, Construction, CustomPhase, ExhaustiveSearch, PartitionedSearch, Phase
from planner.heuristics.adaptive.phase import DEFAULT_PHASES
from planner.heuristics.moves.basic import change, place, skip_changes, skip_swaps, swap
from planner.heuristics.moves.blocks import change_block, hand_over_block, swap_blocks, trade_blocks
from planner.heuristics.moves.chains import ejection_chain, kempe_chain
from planner.heuristics.moves.ejection_pool import eject_and_place
from planner.heuristics.moves.lists import LIST_ROLES, change_element, place_element, swap_element
from planner.heuristics.moves.peers import peer_change
from planner.heuristics.moves.reinsertion import ruin_nearby
from planner.heuristics.moves.sublists import tail_swap
from planner.heuristics.moves.whole_lists import move_whole_lists
from planner.heuristics.moves.wrappers import sampled, union
from planner.heuristics.routing.fleet_reduction import reduce_fleet
from planner.heuristics.routing.learning.probes import probe
from planner.heuristics.routing.reversal_chains import follow_reversal_chains
from planner.heuristics.routing.ruin_recreate import ruin_and_recreate
from planner.heuristics.routing.starts import complete, fits
from planner.heuristics.schedules.moves import change_critical, change_in_window, swap_in_window
from planner.heuristics.schedules.placing import guard_cycles, place_in_window
from planner.heuristics.schedules.specialist import search_shop
from planner.heuristics.selection.caches import select_nearby
from planner.heuristics.specialists.assignment import reassign
from planner.heuristics.specialists.colouring import colour
from planner.heuristics.stopping.termination import TerminationConfig
from planner.kernels.native import Kernel
from planner.model.problem import Problem
from planner.model.schema import Role, Schema
from planner.solver.configuration import Solution, SolverConfig, scoring_of
from planner.solver.solver import Solver
from planner.solver.xml import with_xml_applied
from planner.streams.provider import ConstraintProvider

_ONE_MOVE = TerminationConfig(move_count_limit=1)


def precompile(problem: Solution, constraints_or_config: ConstraintProvider | SolverConfig[Solution]) -> None:
    """Puts into the kernel cache what solving problems like this one needs, so that those solves compile nothing.

    Constraints stand for the default search, and a `SolverConfig` for its own phases. The problem may be small, and
    is left as it is. If the cache cannot keep the kernels, that is a `ConfigError`.
    """
    if is_jit_disabled():
        raise ConfigError("NUMBA_DISABLE_JIT is set, so precompile would compile nothing. Unset it.")
    if isinstance(constraints_or_config, SolverConfig):
        config = with_xml_applied(constraints_or_config)
        scoring = scoring_of(config)
    elif callable(constraints_or_config):
        config, scoring = SolverConfig(), constraints_or_config
    else:
        raise ConfigError(f"precompile needs a constraint provider or a SolverConfig, not {constraints_or_config!r}.")
    phases = DEFAULT_PHASES if config.phases is None else config.phases
    alone = attrs.evolve(config, workers=1, client=None, daemon=None, checkpoint=None, progress=None)
    solver = Solver(attrs.evolve(alone, termination_config=None, phases=list(_shortened(phases))), scoring)
    with loader.filling():
        solver.solve(problem)
        if solver.is_terminate_early():  # The solver took Ctrl-C as a request to skip the remaining phases.
            raise KeyboardInterrupt
        for kernel in _data_dependent_kernels(Problem(problem, config.entity_class_list or ()).schema, phases):
            loader.compile_library_kernel(kernel)


def _shortened(phases: Sequence[Phase]) -> Iterator[Phase]:
    """The phases with each search limited to one move.

    Some kernels are compiled only once their phase runs, so each phase must start. Constructions run in full, because a
    search needs a complete solution.
    """
    for phase in phases:
        if isinstance(phase, PartitionedSearch):  # Its parts use the same kernels as the whole problem.
            yield from _shortened(phase.phases)
            continue
        yield phase if isinstance(phase, Construction | CustomPhase) else attrs.evolve(phase, termination=_ONE_MOVE)
        if isinstance(phase, ExhaustiveSearch):  # It also falls back on this when it runs out of memory.
            yield Construction(entity_order=phase.entity_order, value_order=phase.value_order)


def _data_dependent_kernels(schema: Schema, phases: Sequence[Phase]) -> Iterator[Kernel]:
    """The kernels that a solve uses or not depending on the problem's data, or on what the search learns."""
    if parts := [each for phase in phases if isinstance(phase, PartitionedSearch) for each in phase.phases]:
        yield from _data_dependent_kernels(schema, parts)
    constructs = any(isinstance(phase, Construction) for phase in phases)
    picks_own_moves = any(isinstance(phase, AdaptiveSearch) and not phase.moves for phase in phases)
    yield union
    yield from (probe,) if schema.with_role(*LIST_ROLES) else ()
    if schema.with_role(Role.BASIC):
        yield from (place, sampled) if constructs else ()
        if picks_own_moves:
            yield from (change, swap, skip_changes, skip_swaps, kempe_chain, ejection_chain, peer_change)
            yield from (change_block, swap_blocks, hand_over_block, trade_blocks, eject_and_place, colour, reassign)
    if schema.with_role(*LIST_ROLES):
        yield from (place_element, sampled) if constructs else ()
        if picks_own_moves:
            yield from (change_element, swap_element, tail_swap, move_whole_lists, select_nearby, ruin_nearby)
            yield from (fits, complete, ruin_and_recreate, follow_reversal_chains, reduce_fleet)
    if schema.with_role(Role.LIST) and schema.with_role(Role.DERIVED):
        yield from (place_in_window, guard_cycles) if constructs else ()
        yield from (change_critical, change_in_window, swap_in_window, search_shop) if picks_own_moves else ()
