"""The header of the arena: the words at fixed addresses that all kernels agree on.

After the header comes the directory, in which a model's kernels look up where their columns and indexes are.
Generated source therefore depends on the model, and not on the data or its size.
"""

import itertools

MAX_LEVELS = 32
MAX_ROUNDS = 50_000_000  # After this many, a `while` loop of the user's counts as endless.

_addresses = itertools.count(1)  # Address 0 is never used, so that 0 can mean "no row".


def _word() -> int:
    return next(_addresses)


def _words(count: int) -> int:
    return min(itertools.islice(_addresses, count))


def _score() -> int:
    return _words(MAX_LEVELS)


STATUS = _word()
LOADING = _word()  # Whether the kernels are building their state from nothing.
RANDOM = _word()
LEVELS = _word()
PENALTY_LEVELS = _word()  # A bit for each level to which no constraint can add anything.
CUTOFF = _word()  # The level that is being scored may stop once it is below this.

JOURNAL_TOP, JOURNAL_START, JOURNAL_END = _word(), _word(), _word()
JOURNAL_LIMIT = _word()  # Beyond it the journal counts as full. Enough room remains to undo one move's variables.
LOG_TOP, LOG_START, LOG_END = _word(), _word(), _word()
HEAP_TOP, HEAP_END = _word(), _word()

FAULTS = _word()  # How many tuples exist on which a function fails.
PENDING_FAULT = _word()  # Why the expression being evaluated has failed, or 0.
FAULT_CAUSE, FAULT_SITE = _word(), _word()
FUEL = _word()  # How often the loops of the running acceptor have gone round.
FAULT_LINE = _word()  # Which of its statements it came to last.
ANSWER = _word()  # Of the acceptor's method that ran last.
BLOCKER = _word()  # The first stale row that the running shadow function has read.
CYCLIC = _word()  # Whether shadow variables depend on each other in a cycle.

PYTHON_KERNEL, SHADOW_KERNEL, SHADOW_CURSOR = _word(), _word(), _word()
MOVE_HOOK, STEP_HOOK = _word(), _word()  # Kernels to call for each move and each step, or 0.

GENUINE_START, GENUINE_END = _word(), _word()  # The columns of all planning variables lie in one stretch.
BEST_SHIFT = _word()  # From a word of that stretch to its copy in the best solution.
DIRTY_TOP, DIRTY_START, DIRTY_END = _word(), _word(), _word()  # The addresses at which that copy may be behind.
BEST_COUNT = _word()  # How often the best solution has improved.

MOVE_COUNT, STEP_COUNT = _word(), _word()  # In this phase.
TRIALS = _word()  # Of trials inside moves, in this phase.
BEST_STEP = _word()  # The step count at the last new best score.
LIMITS = _word()  # The address of the phase's limits. See `progress.py`.
CHECK_FROM = _word()  # From which move count they can be reached.
ENTITY_COUNT, VALUE_COUNT = _word(), _word()
MOVED = _word()  # Room for the entities or the values that a move changed.

TAPE, TAPE_TOP, REPLAY, ENUMERATION_CURSOR = _word(), _word(), _word(), _word()
ATTEMPT, STEP_STAMP = _word(), _word()  # These only ever go up, so selectors can tell what is new.
SUBJECT = _word()  # Stands for whatever a construction's move has placed.
MOVE_TYPE_COUNTS = _word()  # The counts of the kind of move that was made last.
TRACE_HOOK = _word()  # A kernel to call with whether each move was accepted, or 0.
GAPS, GAPS_END = _words(10), _word()  # A move in a list, as it is proposed to a screen. See `screening.py`.

SCORE = _score()  # Of the arena as it stands, as far as each level has caught up.
CURSOR = _score()  # How far into the change log each level has caught up.
LEVEL_KERNEL = _score()
CURRENT = _score()  # After the last step.
BEST = _score()
FLOOR = _score()  # Scoring may stop as soon as the result must be below this.
FINALIST = _score()  # Of the best move so far in this step.

DIRECTORY = _word()

# Values of STATUS, and of PENDING_FAULT and FAULT_CAUSE.
OK, FULL, RAISED, OVERFLOWED, ENDLESS, ABORTED = range(6)

# Kernel integers stay within this bound, so the sum of two cannot wrap and the words below cannot be numbers.
INT_LIMIT = (1 << 62) - 1

# Read as floats these words are NaNs that no computation produces, so they serve for both kinds of number.
NONE = (1 << 63) - 1
FAILED = NONE - 1  # A table cell whose computation raised.
MISSING = NONE - 2  # A table cell that has not been computed yet.
