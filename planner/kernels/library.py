"""Everything that generated source may use. Each generated module starts by importing all of it."""

from planner.kernels import (
    arithmetic,
    bits,
    calendar,
    costs,
    derived,
    exactness,
    fairness,
    indexes,
    journal,
    layout,
    lists,
    methods,
    moved,
    native,
    ordered,
    pair_costs,
    progress,
    random,
    records,
    runs,
    scoring,
    screening,
    statistics,
    sums,
    tables,
    tournaments,
    variables,
    vectors,
)

_MODULES = (
    *(layout, native, records, arithmetic, journal, variables, lists, indexes, tables, vectors, ordered, derived),
    *(calendar, exactness, statistics, fairness, random, scoring, progress, moved, sums, screening, methods),
    *(bits, runs, costs, pair_costs, tournaments),
)
# The constants, functions and records of those modules. Where two share a name, the earlier module wins.
_EXPORTS = {
    name: value
    for module in reversed(_MODULES)
    for name, value in vars(module).items()
    if name[0] != "_" and (isinstance(value, int) or getattr(value, "__module__", "") == module.__name__)
}
globals().update(_EXPORTS)
__all__ = sorted(_EXPORTS)
