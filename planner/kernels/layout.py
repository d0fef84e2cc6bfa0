"""The header of the arena: the words at fixed addresses that all kernels agree on.

After the header comes the directory, in which a model's kernels look up where their columns and indexes are.
Generated source therefore depends on the model, and not on the data or its size.
"""

import itertools

MAX_LEVELS = 32
MAX_ROUNDS = 50_000_000  # A user's `while` loop that runs for more iterations than this counts as endless.

_addresses = itertools.count(1)  # Address 0 is never used, so that 0 can mean "no row".


def _word() -> int:
    return next(_addresses)


def _words(count: int) -> int:
    return min(itertools.islice(_addresses, count))


def _score() -> int:
    return _words(MAX_LEVELS)


STATUS = _word()  # OK, or why the kernel has to return to Python. See the values below.
LOADING = _word()  # 1 during a rebuild, when the kernels fill their indexes from nothing.
RANDOM = _word()  # The state of the random number generator.
LEVELS = _word()  # The number of score levels.
PENALTY_LEVELS = _word()  # A bit for each level that has only penalties, so that no match can raise it.
CUTOFF = _word()  # Scoring may give up once the running level is below this. `scoring.rescore` derives it from FLOOR.

# The journal, the change log (both in `journal.py`) and the heap (`vectors.py`). Each word holds an address.
JOURNAL_TOP = _word()  # The next free entry of the journal.
JOURNAL_START = _word()  # Its first entry.
JOURNAL_END = _word()  # Its last entry, a spare that every write overwrites once the others are used up.
JOURNAL_LIMIT = _word()  # Beyond this it counts as full. The rest is a reserve, enough to undo one move's variables.
LOG_TOP = _word()  # The next free entry of the change log.
LOG_START = _word()  # Its first entry.
LOG_END = _word()  # One past its last entry.
HEAP_TOP = _word()  # The next free word of the heap.
HEAP_END = _word()  # One past its last word.

# A fault is what compiled code records where CPython would raise. See `arithmetic.py`.
FAULTS = _word()  # The number of tuples in the current solution on which a user's function fails.
PENDING_FAULT = _word()  # Why the expression that is being evaluated has failed, or 0.
FAULT_CAUSE = _word()  # The cause of the latest fault.
FAULT_SITE = _word()  # The directory address of the constraint, shadow variable or function that it occurred in.

# Acceptor methods, translated to kernels.
FUEL = _word()  # The loop iterations of the running method so far, to detect an endless loop.

# Derived shadow variables. See `derived.py`.
CYCLIC = _word()  # 1 while shadow variables depend on each other in a cycle.

PYTHON_KERNEL = _word()  # The callback through which kernels ask CPython for a table cell or a function's result.
SHADOW_KERNEL = _word()  # The kernel that updates the shadow variables, or 0.
SHADOW_CURSOR = _word()  # The first entry of the change log that the shadow kernel has not processed.
MOVE_HOOK = _word()  # A kernel to call after each move has been scored, or 0.
STEP_HOOK = _word()  # A kernel to call after each step, or 0.

STALE_LISTS = _word()  # The first `StaleLists`, which want to know of each step, or 0.
REBUILDS = _word()  # Goes up whenever the solution may have changed other than by a step.

# The best solution is a copy of the planning variables. See `scoring.keep_as_best`.
GENUINE_START = _word()  # The columns of all planning variables are contiguous, and start here.
GENUINE_END = _word()  # One past their last word.
BEST_SHIFT = _word()  # Add this to the address of a variable's cell to get its copy in the best solution.
DIRTY_TOP = _word()  # The next free word of the dirty list: the addresses written since the last best solution.
DIRTY_START = _word()  # The first word of that list.
DIRTY_END = _word()  # One past its last word. A full list means that any address may be dirty.
BEST_COUNT = _word()  # How often the best solution has been replaced. Python polls it to notice a new one.

# The progress of the running phase. See `progress.py`.
MOVE_COUNT = _word()  # The moves evaluated so far.
STEP_COUNT = _word()  # The steps taken so far.
TRIALS = _word()  # The score calculations made inside moves, such as the trial insertions of ruin and recreate.
UNJOURNALED_WORK = _word()  # A running total of the work inside moves that leaves no trace in the journal.
BEST_STEP = _word()  # STEP_COUNT when the best score last improved.
LIMITS = _word()  # The address of the phase's first `LimitRow`.
CHECK_FROM = _word()  # The limits need no checking until MOVE_COUNT reaches this.

# For tabu search. See `moved.py`.
ENTITY_COUNT = _word()  # The number of entities of all classes.
VALUE_COUNT = _word()  # The number of planning values of all ranges.
MOVED = _word()  # The address of a scratch buffer for the entities or the values that a move changed.

# Move selection. A move is a function of a few choices: see `heuristics/selection/choices.py`.
TAPE = _word()  # The address of the tape, which records the choices of the move that is being made.
TAPE_TOP = _word()  # Its next free word.
REPLAY = _word()  # While a recorded move is made again: the address of its next choice. Otherwise 0.
ENUMERATION_CURSOR = _word()  # While moves are enumerated in order: the address of the next choice's counter, or 0.
ATTEMPT = _word()  # Goes up with each attempt to select a move. A node stores it to show that it took part.
STEP_STAMP = _word()  # Goes up with each step and each phase. A selector stores it to notice that its cache is old.
SUBJECT = _word()  # In a construction: a number that identifies the entity or element that the last move placed.
BONUS = _word()  # What a move asks the default search to add to its gain, on BONUS_LEVEL. It is no part of the score.
BONUS_LEVEL = _word()
MOVE_TYPE_COUNTS = _word()  # The address of the statistics of the last move's type.
TRACE_HOOK = _word()  # A kernel to call with whether each move was scored and accepted, or 0.
GAPS = _words(10)  # Two `Gap` records, which describe a list move to a screen. See `screening.py`.
GAPS_END = _word()  # Holds nothing. Its address is the end of GAPS.

# Each of these has a word for every level, hardest first.
SCORE = _score()  # The score of the arena as it stands, once every level has processed the change log.
CURSOR = _score()  # The first entry of the change log that the level has not processed.
LEVEL_KERNEL = _score()  # The kernel that scores the level, or 0 if no constraint runs there.
CURRENT = _score()  # The score after the last step.
BEST = _score()  # The score of the best solution.
FLOOR = _score()  # The lowest score that the search would accept. Scoring may give up on a move that must end below it.
BEFORE = _score()  # The score of a partial solution, while a move tries places for its next element.
FINALIST = _score()  # The score of the best move so far in this step.

DIRECTORY = _word()  # The first word after the header.

# Values of STATUS. PENDING_FAULT and FAULT_CAUSE use them too. Of two causes, STATUS keeps the higher.
OK = 0
FULL = 1  # An index, the journal, the change log or the heap has run out of room.
RAISED = 2  # CPython would have raised an exception.
OVERFLOWED = 3  # An integer has gone beyond INT_LIMIT.
ENDLESS = 4  # A loop has run for more than MAX_ROUNDS iterations.
ABORTED = 5  # A callback into Python has raised.
# These are only ever causes of a fault. Python has a result, and a kernel cannot give the same. See `exactness.py`.
INEXACT = 6  # A float cannot hold a number exactly.
WRAPS = 7  # A small NumPy integer has left the bounds of its type.
NOT_A_NUMBER = 8  # A NaN is sorted, searched for or used as a key.
STALE_ITERATOR = 9  # A custom move has changed a list while an iterator goes through it.

# Kernel integers stay within this bound, so the sum of two cannot wrap, and none equals one of the markers below.
INT_LIMIT = (1 << 62) - 1

# Read as floats, these markers are NaNs that no computation produces, so they serve among ints and floats alike.
NONE = (1 << 63) - 1  # Python's None, where a number is optional.
FAILED = NONE - 1  # A table cell whose computation raised.
MISSING = NONE - 2  # A table cell that has not been computed yet.
