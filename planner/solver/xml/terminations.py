"""Reads `<termination>`."""

import re

import attrs

from planner.heuristics.stopping.termination import (
    DiminishedReturns,
    Duration,
    TerminationCompositionStyle,
    TerminationConfig,
)
from planner.solver.xml.elements import Element, choice, flag, given, integer, number, text

_ISO_DURATION = re.compile(
    r"P(?=.)(?:(?P<days>\d+)D)?(?:T(?=.)(?:(?P<hours>\d+)H)?(?:(?P<minutes>\d+)M)?(?:(?P<seconds>\d+(?:\.\d+)?)S)?)?"
)


def termination(element: Element) -> TerminationConfig:
    styles = {style.name: style for style in TerminationCompositionStyle}
    return TerminationConfig(
        spent_limit=_duration(element, "spentLimit", "{unit}SpentLimit"),
        unimproved_spent_limit=_duration(element, "unimprovedSpentLimit", "unimproved{Unit}SpentLimit"),
        unimproved_score_difference_threshold=element.one("unimprovedScoreDifferenceThreshold", text),
        diminished_returns=element.one("diminishedReturns", _diminished_returns),
        move_count_limit=element.one("moveCountLimit", integer),
        score_calculation_count_limit=element.one("scoreCalculationCountLimit", integer),
        step_count_limit=element.one("stepCountLimit", integer),
        unimproved_step_count_limit=element.one("unimprovedStepCountLimit", integer),
        best_score_limit=element.one("bestScoreLimit", text),
        best_score_feasible=element.one("bestScoreFeasible", flag),
        termination_config_list=element.all({"termination": termination}) or None,
        termination_composition_style=element.one("terminationCompositionStyle", choice(styles)),
    )


def _diminished_returns(element: Element) -> DiminishedReturns:
    window = _duration(element, "slidingWindowDuration", "slidingWindow{Unit}")
    return DiminishedReturns(
        **given(sliding_window=window, minimum_improvement_ratio=element.one("minimumImprovementRatio", number))
    )


def _duration(element: Element, whole: str, pattern: str) -> Duration | None:
    """From one ISO 8601 element, or from the sum of one element per unit."""
    names = {unit: pattern.format(unit=unit, Unit=unit.title()) for unit in attrs.fields_dict(Duration)}
    parts, iso = given(**{unit: element.one(name, integer) for unit, name in names.items()}), element.one(whole, _iso)
    if iso and parts:
        element.refuse(f"it has both <{whole}> and <{names[next(iter(parts))]}>. Keep one of them.")
    return Duration(**parts) if parts else iso


def _iso(element: Element) -> Duration:
    match = _ISO_DURATION.fullmatch(text(element))
    if match is None:
        element.refuse(f"{text(element)!r} is not an ISO 8601 duration, such as PT2M30S.")
    return Duration(**{unit: float(amount) for unit, amount in match.groupdict().items() if amount})
