"""Every tuned constant of the default search, with its unit and its reason. docs/default-search.md has the method.

Kernels read these as `parameters.NAME`, which compiles to a constant. A few terms:

- *Work* stands in for time, which would not be reproducible. One unit is one word written to the journal.
- An *epoch* is a stretch of work with fixed temperatures. Python adjusts them between epochs.
- A *cycle* is one cooling from hot to cold.
- A *streak* is several draws in a row of one move type.
- A *sweep* is as many random draws as it takes for every move to be likely to come up.
- A *loss* is how much worse a move makes one level of the score, and its *energy* is that divided by the temperature.
- A level is *behind* while it is worse than in the best solution. A stretch of that is an *excursion*.
"""

import attrs


@attrs.frozen
class CoolingSchedule:
    """How the softest level cools through a cycle. Temperatures are multiples of a unit that follows the losses."""

    hot: float  # The temperature at the start of a cycle.
    cold: float  # At its end.
    enough_draws: float  # Per movable entity or element. A shorter cycle repairs less, so it starts cooler.
    share_of_typical: float = 1.0  # The unit, as a share of the level's typical loss.
    least_unit: float = 0.0  # In score. The unit is never smaller.
    tail: float = 0.0  # The power of the upper quartile of the losses over the lower, by which it starts hotter.
    curvature: float = 1.0  # The exponent of the cycle's progress. Below 1, the high temperatures pass sooner.


# Cooling the softest level.
SMALL_MOVE_COOLING = CoolingSchedule(hot=2.3, cold=0.006, enough_draws=100_000, tail=0.6, curvature=0.65)
RUIN_COOLING = CoolingSchedule(hot=3, cold=0.05, enough_draws=40, share_of_typical=0.05)  # A ruin loses far more.
SHORT_CYCLE_EXPONENT = 0.5  # A cycle with a share of the draws that are enough starts at this power of that share.
# For these two the unit is the spacing of the route model.
ROUTE_COOLING = CoolingSchedule(hot=10, cold=0.04, enough_draws=200, share_of_typical=0, curvature=0.7)
TOUR_COOLING = CoolingSchedule(hot=0.3, cold=0.02, enough_draws=200, share_of_typical=0)  # Chains need little heat.
LEAST_COOLING = 5  # A factor. A cycle that starts cool still aims to end this much colder.
LEAST_HEAT = 2  # A factor. A cycle starts at least this much hotter than it ends.
COLDEST = 0.1  # Of the least loss. Below this next to no worsening move is accepted, so cooling further is idle.
FROZEN = 1e-9  # The temperature of a level on which no move has lost yet, so that nothing is known of its scale.

# Estimating the typical loss. Three steps up undo one step down, so the estimate settles at the lower quartile.
QUARTILE_UP, QUARTILE_DOWN = 1.005, 0.985  # Factors, for a loss above the estimate and for any other.
UPPER_UP, UPPER_DOWN = 1.015, 0.995  # The same for the upper quartile.
SMOOTHING = 0.05  # Of a cycle. The estimate follows a few hundred moves, and is averaged over this to keep it calm.

# Harder levels oscillate: they warm while the search is as feasible as the best solution, and cool while it is not.
OSCILLATION_COOLING, OSCILLATION_WARMING = 0.92, 1.02  # Factors an epoch. They balance at a fifth of the time behind.
ENOUGH_ACCEPTED = 0.01  # Of the worsening moves. A level that accepts so many is warm enough.
STRICTEST = 1 / 30  # Of the least loss. At this temperature no worsening move is accepted.
CATCH_UP_COOLING = 1.15  # A further divisor for each epoch in a row behind, so that an excursion ends soon.
LONGEST_CATCH_UP = 100  # Epochs. It bounds that divisor.
LONGEST_EXCURSION = 0.05  # Of a cycle. A search that is behind for longer seldom recovers, and returns to the best.

# A harder level that is still negative is the target level, and comes before all softer ones.
TARGET_SHARE = 0.4  # Of a cycle. After that the level may be beyond repair, and the softer ones get the rest.
FIRST_ATTEMPT_SHARE = 0.1  # Of a cycle. A level on which so long an attempt gains nothing is given up at once.
TARGET_HEAT = 0.05  # Of the schedule's `hot`. Hard constraints are mended best near a local optimum.
TARGET_START, TARGET_FALL = 0.7, 0.6  # A factor and how far it falls, so that in the end no worsening move passes.
TARGET_HOLD_SHARE = 0.5  # Of an attempt. From then on harder levels may not break: repairing them undoes the gain.
SOFT_HEATING = 1.1  # A factor on softer levels for each epoch without gain on the target, so they do not block it.
MOST_SOFT_HEATING = 1e12  # A factor. At this they are ignored.

# Cycles.
FIRST_CYCLE_SHARE = 0.02  # Of a time or count limit. A short first cycle gives a good solution early.
FIRST_CYCLE_DRAWS = 0.05  # Of the draws that are enough: the length of that cycle, if the limit allows.
FIRST_OPEN_CYCLE_DRAWS = 0.0005  # The same without a limit. It has to improve before an unimproved limit is reached.
FEWEST_CYCLE_DRAWS = 100.0  # Draws. Fewer would calibrate nothing.
CYCLE_GROWTH = 2  # A factor on the length of each next cycle, without a limit. The last one is half of all the work.
RELIABLE_PROGRESS = 0.01  # Of the last cycle. From here on its length is estimated from its own rate of draws.

# Epochs and work.
EPOCHS_IN_WORK = 100  # An epoch is the work so far divided by this, so Python's share falls as the search goes on.
SHORTEST_EPOCH, LONGEST_EPOCH = 5_000, 2_000_000  # Work. Enough moves to count, and still many epochs a second.
MOVE_WORK = 16  # Work for selecting and judging a move, besides what it journals.
TRIAL_WORK = 160  # Work for each trial inside a ruin, whose journal is rolled back before it can be counted.
CHAIN_WORK, RUIN_WORK = 5.0, 20.0  # Of a move that uses structure and of a ruin, in plain moves, for a user's acceptor.
PREFILTER_WORK = 8  # Work for a move that a prefilter skips.

# Drawing moves.
LONG_SEARCH = 100_000  # Moves. After so many, streaks and prefilters start: they pay only in a long search.
STREAK = 16  # Draws. It lets the processor predict branches, and is also how long a conflict stays selected.
UNION_STREAK = 64  # Draws for which a union stays with one child, likewise for the sake of branch prediction.
PREFILTER_BACKOFF_BITS = 1  # A prefilter that has skipped nothing n times in a row pauses for n >> this many moves.
LONGEST_PREFILTER_PAUSE = 64  # Moves. It bounds that pause, so that the prefilter resumes once it pays again.
BUDGET_USES = 8  # Draws that share one random energy budget, which saves a logarithm for each.
STEP_SWEEPS = 4  # Sweeps through all moves. A step that accepts none by then ends, so that step limits come nearer.
MISS_SWEEPS = 40  # Sweeps without one doable move. By then there is none, and the phase ends.
LARGEST_SWEEP = 5e6  # Draws. It bounds both of those on huge problems.

# Sharing the work among move types. A type gets its prior share, unless its gain per work is far below the mean.
YIELD_MEMORY = 0.98  # What an epoch keeps of a type's totals, so that they follow the last 50 or so.
PRIOR_DRAWS, PRIOR_WORK = 1.0, 100.0  # The totals that a type starts with.
FULL_SHARE_LAG = 10  # A factor. A type keeps its whole share while its yield is at most this far below the mean.
LEAST_SHARE = 0.25  # Of its prior share. A type may pay again once the solution has changed.
LARGEST_GAIN = 10.0  # Energy. One lucky move counts for no more, or it would decide the shares.
SINGLE_SWAP_SHARE = 0.5  # Prior share of swapping just one of several variables. Other basic moves have 1.
PLAIN_LIST_SHARE = 0.005  # Prior share of random list moves where nearness matters, as few of them are any good.
TAIL_SWAP_SHARE = 0.2  # Prior share of random tail swaps where no neighbours are known.
NEARBY_TAIL_SWAP_SHARE = 0.02  # Prior share of nearby tail swaps, which make the changes that are too long for a ruin.
WHOLE_LIST_SHARE = 0.01  # Prior share of the moves of whole lists, where owners may differ.

# Finding the structure of a model.
MOST_ANALYSED_TUPLES = 1_000_000  # Tuples of one constraint that Python goes through, which takes about 0.3 s.
MOST_ANALYSED_CELLS = 500_000  # Pairs of an entity and a value for which Python calls one function, likewise.
MOST_LINKS = 5_000_000  # Words of one graph or table, or 40 MB.
PROBED_PAIRS, PROBED_VALUES = 5, 2  # Pairs of entities, and pairs of values for each. All must show the same wish.
MOST_PROBED_FACTS = 100  # With no more facts that link two entities, each is probed by itself.
MOST_PRICED_CELLS = 100_000  # Pairs of an entity and a value. Pricing more would take over 0.2 s.
PRICE_STEPS, PRICE_STEP_DECAY = 300, 0.975  # Subgradient steps, and a factor on each. The last is 1/2000 of the first.
PROMISING_VALUES = 1.8  # Values for each entity, on average, that prices leave. More only dilute the search.

# The moves that use the structure. Shares are prior shares of the work, beside 1 for a plain change.
FEW_PROMISING = 0.5  # Of all values. With fewer promising ones, changes draw from those alone.
ANY_VALUE_SHARE = 0.1  # Then this is left for changes to any value, in case a hard constraint has to be broken.
KEMPE_SHARE = 5.0  # A chain makes no clash, so far more chains than changes are worth scoring.
KEMPE_SHARE_IN_CELLS = 2.0  # There most chains grow too long, and are given up.
LONGEST_KEMPE_CHAIN = 100  # Entities. Longer chains exchange nearly all of two values, which changes little.
LONGEST_CHAIN_IN_CELLS = 6  # Entities, if each also drags along the one in its room.
CLASH_EJECTION_SHARE = 1.5  # Unlike a Kempe chain it spans three values, which helps most where few values are free.
CAPACITY_EJECTION_SHARE = 1.0  # It picks the entity in the way at random, so it does no better than a swap.
EJECTION_TRIES = 8  # Values that an entity in a chain tries, before the chain is given up.
POOL_SHARE = 1.0  # Of all ordinary moves together, while the hardest level is broken.
FORCED_PRICE = 2  # Times its difficulty: what ejecting an entity costs more, each time that it has forced its way.
EASIER = 2  # A factor. Entities that are so much less difficult than the one that comes in are the first to go.
HOLDER_TRIES = 100  # Entities that are drawn in search of one that has a value.
PEER_SHARE = 1.0  # Most entities soon agree with their peers, so more would mostly draw moves that change nothing.
CELL_REFRESHES = 2  # Entities whose cells are looked at again, for each move that needs to know who is in one.
BLOCK_CHANGE_SHARE, BLOCK_SWAP_SHARE = 14.0, 5.0  # Under rules on sequences, most single changes break one.
LONGEST_SWAPPED_BLOCK = 9  # Positions, or a week of a roster with both its weekends.

# Specialists. Their shares are multiples of the work of all ordinary moves together.
SPECIALISTS_START = 100_000  # Moves. An easy problem is solved by then, and a solve with a low move limit stays short.
SPECIALIST_SLICE = 5_000  # Work for which one runs before the next move, so that drawing it costs next to nothing.
COLOURING_SHARE, PARTIAL_COLOURING_SHARE = 16.0, 4.0  # Until one of the two has found values without a clash.
ASSIGNMENT_SHARE = 3.0  # It does far better than annealing, which only keeps the rest in case the prices mislead.
FIRST_OVERLOAD_WEIGHT = 1.2  # Of a capacity's price. Below the price, overloading it would pay.
WEIGHT_STEP = 0.02  # The share by which the weight of an overload changes in an iteration.
WEIGHT_FALL_SHARE = 0.1  # Of that step, for a value within its capacity while another is not.
SHORTEST_TENURE, ASSIGNMENT_TENURE_SPREAD = 2, 5  # Iterations. The weights already keep the search from cycling.
MOST_SCANNED_ENTITIES, MOST_SCANNED_HOLDERS = 400, 30  # In one iteration, so that it stays under a millisecond.
CHILD_ITERATIONS = 6  # For each entity: how long tabu search improves one bred colouring.
TIE_PERIOD = 4  # Iterations. So often, a colouring that ties with the best of a child takes its place.
ERA = 20  # Children, after which the best of the era before takes the place of a parent.
TENURE_SPREAD, TENURE_PER_OPEN = 10, 0.6  # Iterations for which a value is tabu: at random, and for each open entity.

# Recognising schedules with precedence.
PROBED_ARCS = 24  # Pairs of elements in a row. They show which suppliers pass time on, and whether there are setups.
FAR_SHIFT = 32  # Lengths of the longest job. An element that is imagined so much later holds up all that waits for it.
MOST_PROBED_PLACES = 2_000_000  # Pairs of an element and an owner on which Python tries a hard filter, in about 2 s.
MOST_PROBED_SETUPS = 150_000  # Pairs of operations on one machine for which Python runs the suppliers, in about 1 s.
DUE_DATE_STEPS = 1 << 14  # Into which the far shift is divided, to find when an element starts to be penalised.
CHECKED_SCHEDULES = 8  # Random ones, on which the tables of a shop must give the real times and the real score.
FEW_LINKED = 0.5  # Of the elements. If fewer have a fixed precedence, costs between neighbours make a model routing.
MOST_OWNERS = 0.5  # Of the owners. If elements may have more, costs and times between neighbours do that in any case.

# The moves for schedules. Shares are prior shares of the work.
SCHEDULE_COOLING = CoolingSchedule(hot=3, cold=0.02, enough_draws=5_000, curvature=0.75)  # Few moves are wasted.
LATEST_PLACES = 3  # Of each window, that the default construction tries. It goes by time, so earlier ones seldom pay.
# Other moves make room for critical ones.
CRITICAL_SHARE, PRECEDENCE_CHANGE_SHARE, PRECEDENCE_SWAP_SHARE = 2.0, 1.0, 0.5
NEAR_PLACES = 8  # About so many places of a list come up for an element, as each further one is half as likely.
UNASSIGNING = 8  # One change in this many unassigns its element, where that is allowed.
PATH_TRIES = 4  # Elements of a critical path that are drawn in search of one that can move.

# The specialist for shops.
SHOP_START = 2_000  # Moves. Each is far slower than one of its iterations, so it starts sooner than other specialists.
SHOP_SHARE, SHARED_SHOP_SHARE = 19.0, 2.0  # If the makespan is the whole score, and if softer levels break its ties.
ITERATION_WORK = 100  # Work for an iteration, besides its estimates and its heads and tails.
SHOP_TENURE = 7  # Iterations for which a reversed pair or a left machine is tabu, and up to as many more at random.
RUN_PATIENCE = 30  # Iterations for each operation. A run ends after so many without a gain.
POOL_SIZE = 6  # Results of runs that are crossed. More pay only in minutes.

# Conflict-directed selection.
SCAN_LENGTH = 16  # Entities that one scan looks at, so that it never costs much more than a streak.
SCAN_FALLBACK = 10  # Before each scan, random selection takes over with a chance of one in this many.
CONFLICT_TRIES = 4  # Streaks for an entity in conflict, before the scan goes on to another.
TRIES_PER_SCAN = 2  # More streaks for each scan that it took to find it: the rarer conflicts are, the more each gets.
CLEAN_ROUNDS = 2  # Rounds through all entities without a conflict. After them the scan pauses.

# Ruin and recreate in lists.
NEIGHBOURS = 40  # Elements. A good place for an element is nearly always next to one of so many nearest.
FEWEST_RUINED, MOST_RUINED = 3, 20  # Elements in one ruin. Small ruins are quick, and large ones leave local optima.
LONGEST_STRING = 10  # Elements from one list, so that a ruin spreads over several.
SPARING = 2  # All but one in this many strings keep a part in their middle, so that a ruin can span more of a list.
MOST_SPARED = 50  # Elements in that part.
LONG_ROUTE = 40  # Elements. A longer route may lose several strings to one ruin, and is seldom ruined whole.
MOST_POOLED = 200  # Elements. A longer route never is.
RUINS_PER_REGION = 16  # So many ruins in a row are near each other, which keeps their distances in the cache.
CENTRE_TRIES = 2  # Elements that are drawn in search of an assigned one to ruin around.
OPENING_SHARE, CLOSING_SHARE = 0.04, 0.04  # Of the ruins: those that force a new route, and that take a whole one.
HANDOVER_SHARE = 0.2  # Of the ruins, where owners differ: those in which routes may change owners.
CROSSING_SHARE = 0.5  # Of the ruins: those in which two routes try to exchange their tails.
CROSSING_TRIES = 6  # Pairs of gaps for that.
DEAR_CROSSING = 2.0  # Of the spacing. An exchange that costs more is seldom made up for.
MERGING = 4  # One move of whole lists in this many merges two, and the others exchange them.
# Shares of the orders of insertion: by demand, far first, near first, by time window, at random, and by prize.
POOL_ORDERS = 3, 2, 1, 1, 4, 5

# Where a ruin looks for places.
BLINK = 100  # One place in this many is passed over, so that the same ruin can end differently.
SEARCHED_NEIGHBOURS = 18  # Assigned ones. Their routes are searched.
MOST_SEARCHED_TOUCHED = 8  # Routes that the ruin has changed, which are searched too, as they have room.
LONGEST_SCANNED, LONGEST_SCANNED_TIMED = 30, 150  # Elements. A longer route is only searched next to the neighbours.
FAR_ROUTES = 25  # Other routes that are searched if those have no place for an element that must have one.
EMPTY_KINDS_TRIED = 8  # Kinds of owner whose empty routes are compared.
CHECKED_WINDOW = 1.0  # Of the spacing. Where places have to be scored, those so near the cheapest are tried first.
MOST_CANDIDATES = 512  # Places for one element that may be scored.

# Optional elements in a ruin.
MOST_POOLED_UNASSIGNED = 10  # Around one element.
FURTHER_CENTRES = 1  # Ruined elements around which more are pooled.
PASSED_OVER = 4  # One in this many of those nearby is left out, so that farther ones get a turn.
OPTIMISM = 2.0  # Of the spacing: the most that an insertion may lose, in the hope that others make up for it.
GENEROSITY = 10.0  # Of the spacing: what each is worth more at the start of a cycle.
GENEROSITY_END, GENEROSITY_FALL = 0.7, 3.5  # The share of the cycle by which that is gone, and the power of its fall.
FORCING = 8  # One ruin in this many inserts its first element whatever that loses.

# How far a ruin trusts the route model.
FIRST_CHECKS = 100  # Insertions that are scored before it is trusted at all.
AUDIT = 200  # One ruin in this many scores its insertions all the same.
DOUBT_MEMORY, ERROR_MEMORY = 500, 64  # Insertions, over which the doubt and the error are running means.
TOLERATED_DOUBT = 0.02  # Of the insertions. With more infeasible ones, most ruins would be wasted.
TOLERATED_ERROR = 0.002  # Of the spacing. A smaller error seldom changes which place is the best.
ERROR_MARGIN = 3  # Mean errors. A place is still scored if its prediction is within so many of the best real cost.
EXACT_MISFIT = 0.05  # Of the distances in a route. A model that misses by less sets the temperatures by itself.

# Minimising the fleet.
LEAST_FIXED_COST = 0.3  # Times the distances within a typical route. Ruins close the routes that cost less.
REDUCTION_SHARE, REDUCTION_END = 3.0, 0.5  # Its most, times all other work, and the share of a cycle when it ends.
REDUCTION_SLICE = 100_000  # Work for which it runs before the next move.
MOST_RUINED_FOR_FLEET = 12  # Groups in one of its ruins.
NEAR_ABSENT = 0.5  # Of those ruins. They are around an absent element, and the others anywhere.

# Chains of reversals.
CHAIN_NEIGHBOURS = 6  # The nearest elements to which a step may lead. Twice as many where arcs have a direction.
CHAIN_DEPTH = 5  # Steps, each of which changes three arcs.
KICK_WALK = 30  # Steps between neighbours, from one corner of a kick to each of the others.
ELEMENTS_PER_KICK, MOST_KICKS = 20, 200  # In one move. Copying the route should take little of its time.
SHORTEST_CHAINED = 12  # Elements of a single list. Ruins solve a shorter one.
TOUR_CHAIN_SHARE = 8.0  # Prior share for a single list, beside 1 for the ruins.
EVEN_CHAIN_LENGTH = 300  # Elements in each of several routes, from which chains get as much work as ruins.

# Regions, for several workers.
FEWEST_REGION_ROUTES = 8  # For each worker. With fewer, too many of an element's good places are in another's routes.
REGION_SECONDS, REGION_REBUILDS = 0.1, 25  # A round lasts so long, and so many times as long as loading a solution.

# Learning the route model.
PROBE_SAMPLE = 8  # Elements or groups. So few show whether owners differ, or whether a kind of group is bound.
LARGEST_GROUP = 6  # Elements.
GROUP_EVIDENCE = 0.3  # Of the suggested groups. So many more of them than of strangers have to show a sign.
LANDMARKS = 16  # Elements that are scored against all others, to give each its coordinates.
REFERENCES = 3  # Likewise for each kind of owner, to fit its costs and clocks to the distances.
FEWEST_LANDMARKS = 6  # If scoring is slow for the time limit.
SAMPLE_SHARE = 0.05  # Of a time limit. A sample of lists shrinks if scoring it would take longer.
EVEN_ARC_SHARE = 0.05  # Of their arcs. No more than so many are as long as their reverses by chance.
METRIC_TOLERANCE = 0.02  # Of the longest distance. A detour that saves no more is taken for a rounding error.
MOST_ALWAYS_TABLED = 1500  # Elements. For so few, scoring all pairs takes under half a second.
QUICK_TABLE_SHARE = 0.1  # Of a time limit. If they take longer all the same, coordinates are tried first.
COORDINATE_TOLERANCE = 0.015  # Of the spacing. Coordinates that miss by less take the place of that table.
CHECKED_ELEMENTS = 200  # Whose distances to their neighbours show how far the coordinates miss.
MOST_TABLE_BYTES = 250_000_000  # About 11,000 elements, or 8,000 if distances go above 8,000.
LEARNING_GRACE = 0.05  # Of a time limit. Before this the rate of a task is too uncertain to give it up by.
TABLE_SHARE = 0.4  # Of a time limit. The table is given up once its rate shows that it would take longer.
KINDS_SHARE = 0.25  # Likewise for learning each kind of owner. They then all take the tables of the typical one.
TIE_BREAK = 0.1  # What the longest arc is taken to cost where only a limit depends on distances. It is below a point.
NEIGHBOUR_TREES = 4  # Random projection trees. Neighbours that one tree separates are likely to meet in another.
TREE_LEAF_SIZE = 256  # Elements. All pairs in a leaf are compared, so the time grows with this.
TREE_SPLIT = 0.35, 0.65  # Shares of a node's elements. A random split between them keeps the trees unlike and shallow.
SPACING_NEIGHBOURS = 10  # The mean distance to so many nearest elements is the spacing, the unit of temperature.
CLOSED_ARC_FACTOR = 100  # Times their lower quartile. A longer distance stands for a closed arc, and is left out.
LIMIT_REACH = 4096  # Times the largest step of a meter: how far from its readings a limit is looked for.
ROUNDING = 2.0  # Units of a clock or a distance. A step that the distances explain to within this is explained.
MOST_SIGNATURE_PROBES = 100_000  # Elements alone in a list that are scored to tell the owners apart.
MOST_KIND_CELLS = 1_000_000  # Kinds times elements. With more, all owners count as one kind without limits.
CHECKED_LISTS, LONGEST_CHECKED_LIST = 60, 64  # Of each of two sorts, on which the model is compared with the score.
WRONG_LIMIT_SHARE = 0.1  # Of the feasible ones. A load or a clock that rules out more is dropped.
SAVINGS_NEIGHBOURS = 15  # Of each element. The savings method joins it to no others.
SAVINGS_BETWEEN_LOOKS = 200  # Arcs that it goes through between two looks at the clock.

# The construction that comes first.
MOST_CONSTRUCTION_MOVES = 30_000_000  # Moves, or a few seconds. With more to try, it tries a random sample.
MOST_ROUTE_CONSTRUCTION_MOVES = 500_000  # The same for a model that has only routes.
SMALLEST_SAMPLE = 100  # Moves for one entity or element, so that it still finds a fair place in a huge problem.
SMALLEST_HURRIED_SAMPLE = 10  # The same once time is short, when a complete solution matters more than a good one.
CONSTRUCTION_GRACE = 0.05  # Of a time limit. Before this the rate of moves is too uncertain to shrink the samples by.
CONSTRUCTION_SHARE = 0.4  # Of a time limit. The samples shrink so as to finish by then, and leave time to search.
LATE_CONSTRUCTION_SHARE = 0.25  # Of the time that is left. A construction that is late anyway may take this much.
MOST_TRIED_VALUES = 1000  # Values, evenly spaced. They stand for a range of numbers that is too large to try in full.
