"""The Gregorian calendar, on the ordinals of dates."""

from planner.kernels.arithmetic import within
from planner.kernels.native import Words, inline, native


@inline
def year_month_day(ordinal: int) -> tuple[int, int, int]:
    """The parts of `date.fromordinal(ordinal)`."""
    # Years that start on 1 March end with their leap day, and their months follow a regular pattern.
    days = ordinal + 305
    century = (4 * days + 3) // 146_097
    days -= 146_097 * century // 4
    year = (4 * days + 3) // 1461
    days -= 1461 * year // 4
    month = (5 * days + 2) // 153
    return 100 * century + year + month // 10, (month + 2) % 12 + 1, days - (153 * month + 2) // 5 + 1


@inline
def iso_year_week(ordinal: int) -> tuple[int, int]:
    """The ISO year and week number. A week belongs to the year of its Thursday."""
    thursday = ordinal - (ordinal + 6) % 7 + 3
    earlier = year_month_day(thursday)[0] - 1
    return earlier + 1, (thursday - 1 - (365 * earlier + earlier // 4 - earlier // 100 + earlier // 400)) // 7 + 1


@native
def ordinal_of(arena: Words, year: int, month: int, day: int) -> int:
    """`date(year, month, day).toordinal()`, with a fault if there is no such date."""
    month, day = within(arena, month, 1, 12), within(arena, day, 1, 31)
    years = within(arena, year, 1, 9999) - (1 if month < 3 else 0)
    days = 365 * years + years // 4 - years // 100 + years // 400 + (153 * ((month + 9) % 12) + 2) // 5
    ordinal = days + day - 306
    within(arena, year_month_day(ordinal)[2], day, day)
    return ordinal
