"""The header of the arena: the words at fixed addresses that all kernels agree on.

After the header comes the directory, in which a model's kernels look up where their columns and indexes are.
Generated source therefore depends on the model, and not on the data or its size.
"""

MAX_LEVELS = 16
MAX_ROUNDS = 50_000_000  # After this many, a `while` loop of the user's counts as endless.

# Address 0 is never used, so that 0 can mean "no row".
(
    STATUS,
    JOURNAL_TOP,
    JOURNAL_START,
    JOURNAL_LIMIT,  # Beyond it the journal counts as full. Enough room remains to undo one move's variables.
    JOURNAL_END,
    LOG_TOP,
    LOG_START,
    LOG_END,
    FAULTS,  # How many tuples exist on which a function fails.
    TRIPPED,  # Why the expression being evaluated has failed, or 0.
    FAULT_CAUSE,
    FAULT_SITE,
    FUEL,  # How often the loops of the running user function have gone round.
    ANSWER,  # Of the acceptor's method that ran last.
    RANDOM,
    LEVELS,
    PYTHON_KERNEL,
    SHADOW_KERNEL,
    SHADOW_CURSOR,
    GENUINE_START,  # The columns of all planning variables lie in one stretch.
    GENUINE_END,
    BEST_SHIFT,  # From a word of that stretch to its copy in the best solution.
    STALE_TOP,  # A list of the addresses at which that copy may be out of date.
    STALE_START,
    STALE_END,
    MOVE_COUNT,  # In this phase.
    STEP_COUNT,
    MOVE_LIMIT,
    STEP_LIMIT,
    HAS_TARGET,
    CLOCK_GRADIENT,
    BEST_COUNT,  # How often the best solution has improved.
    ENTITY_COUNT,
    MOVED,  # Room for the entities that a move changed.
    _SCALARS_END,
) = range(1, 36)

# One word per score level.
(
    SCORE,  # Of the arena as it stands, as far as each level has caught up.
    CURSOR,  # How far into the change log each level has caught up.
    LEVEL_KERNEL,
    CURRENT,  # After the last step.
    BEST,
    FLOOR,  # Scoring may stop as soon as the result must be below this.
    FINALIST,  # Of the best move so far in this step.
    TARGET,
    DIRECTORY,
) = range(_SCALARS_END, _SCALARS_END + 9 * MAX_LEVELS, MAX_LEVELS)

# Values of STATUS, and of TRIPPED and FAULT_CAUSE.
OK, FULL, RAISED, OVERFLOWED, ENDLESS, ABORTED = range(6)

# Kernel integers stay within this bound, so the sum of two cannot wrap and the words below cannot be numbers.
INT_LIMIT = (1 << 62) - 1

# Read as floats these words are NaNs that no computation produces, so they serve for both kinds of number.
NONE = (1 << 63) - 1
FAILED = NONE - 1  # A table cell whose computation raised.
MISSING = NONE - 2  # A table cell that has not been computed yet.
