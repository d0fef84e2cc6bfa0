"""The unfairness of a load balance. The interpreter runs this same code, so the two round alike."""

import math

from planner.kernels.native import native


@native
def unfairness_in_millionths(count: int, total: int, squares: int) -> int:
    """The root of the summed squared deviations from the mean load, to six significant digits."""
    if count == 0:
        return 0
    # Splitting off the whole part of the mean keeps the large terms in exact integers.
    mean, rest = total // count, total % count
    deviation = float(squares - mean * (total + rest)) - rest * rest / count
    millionths, unit = math.sqrt(max(deviation, 0.0)) * 1e6, 1
    while millionths >= 1e6 * unit:
        unit *= 10
    return round(millionths / unit) * unit
