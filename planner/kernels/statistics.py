"""`math.fsum` and the means and variances of `statistics`, on a vector of floats.

Python computes these exactly and rounds once. The kernels work with pairs of floats: a rounded value, and what the
rounding lost. That gives twice the precision, and so the same result after the final rounding.
"""

import math

from planner.kernels.arithmetic import set_fault, upper_half
from planner.kernels.layout import INEXACT, RAISED
from planner.kernels.native import Words, as_float, inline, native
from planner.kernels.vectors import vector_length, vector_word


@inline
def _lost_in_sum(a: float, b: float) -> float:
    """The exact `a + b` less the rounded one, by Knuth's method."""
    part = (a + b) - a
    return (a - ((a + b) - part)) + (b - part)


@inline
def _lost_in_product(a: float, b: float) -> float:
    """The exact `a * b` less the rounded one, by Dekker's method."""
    x, y = upper_half(a), upper_half(b)
    return x * y - a * b + x * (b - y) + (a - x) * y + (a - x) * (b - y)


@inline
def _quotient(high: float, low: float, divisor: float) -> tuple[float, float]:
    rounded = (high + low) / divisor
    return rounded, (high - rounded * divisor - _lost_in_product(rounded, divisor) + low) / divisor


@native
def _total(arena: Words, data: int) -> tuple[float, float]:
    """The exact sum. It faults if two floats cannot hold that, or if a square of the data would leave their range."""
    high, low = 0.0, 0.0
    for index in range(vector_length(data)):
        value = as_float(vector_word(arena, data, index, 1, 0))
        lost = _lost_in_sum(high, value)
        if _lost_in_sum(low, lost) != 0.0 or not (value == 0.0 or 1e-100 < abs(value) < 1e100):
            set_fault(arena, INEXACT)
        high, low = high + value, low + lost
    return high + low, _lost_in_sum(high, low)


@inline
def _count(arena: Words, data: int, spent: int) -> float:
    """The length less `spent`, which Python wants to be 1 or more."""
    count = vector_length(data) - spent
    return float(count if count > 0 else 1 + set_fault(arena, RAISED))


@native
def exact_sum(arena: Words, data: int) -> float:
    return _total(arena, data)[0]


@native
def rounded_mean(arena: Words, data: int) -> float:
    """`fmean`, which rounds the sum before it divides."""
    return exact_sum(arena, data) / _count(arena, data, 0)


@native
def exact_mean(arena: Words, data: int) -> float:
    high, low = _total(arena, data)
    rounded, rest = _quotient(high, low, _count(arena, data, 0))
    return rounded + rest


@native
def _variance(arena: Words, data: int, spent: int) -> tuple[float, float]:
    """`spent` is 1 for the variance of a sample, and 0 for that of a population."""
    mean = exact_mean(arena, data)
    high, low, drift, drift_low = 0.0, 0.0, 0.0, 0.0
    for index in range(vector_length(data)):
        value = as_float(vector_word(arena, data, index, 1, 0))
        gap, gap_low = value - mean, _lost_in_sum(value, -mean)
        square = gap * gap
        low += _lost_in_sum(high, square) + _lost_in_product(gap, gap) + 2.0 * gap * gap_low
        drift_low += _lost_in_sum(drift, gap) + gap_low
        high, drift = high + square, drift + gap
    # The gaps are from the rounded mean, so their sum is not quite 0. Take out what that adds to the squares.
    drift += drift_low
    excess, excess_low = _quotient(drift * drift, _lost_in_product(drift, drift), _count(arena, data, 0))
    low += _lost_in_sum(high, -excess) - excess_low
    return _quotient(high - excess, low, _count(arena, data, spent))


@native
def variance(arena: Words, data: int, spent: int) -> float:
    high, low = _variance(arena, data, spent)
    if high > 9e15:  # Python may give an int that no float equals.
        set_fault(arena, INEXACT)
    return high + low


@native
def standard_deviation(arena: Words, data: int, spent: int) -> float:
    high, low = _variance(arena, data, spent)
    if not high > 0.0:
        return 0.0
    root = math.sqrt(high)
    return root + (high - root * root - _lost_in_product(root, root) + low) / (2.0 * root)
