"""An easy score calculator, and plain classes."""

import random
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import SimpleScore, easy_score_calculator

IS_SLOW = True


@planning_entity
class Queen:
    column: Annotated[int, PlanningId]
    row: Annotated[int | None, PlanningVariable]

    def __init__(self, column: int, row: int | None) -> None:
        self.column, self.row = column, row


@planning_solution
class Board:
    rows: Annotated[list[int], ValueRangeProvider]
    queens: Annotated[list[Queen], PlanningEntityCollectionProperty]
    score: Annotated[SimpleScore | None, PlanningScore]

    def __init__(self, rows: list[int], queens: list[Queen]) -> None:
        self.rows, self.queens, self.score = rows, queens, None


@easy_score_calculator
def easy_calculator(board: Board) -> SimpleScore:
    attacks = 0
    for a in board.queens:
        for b in board.queens:
            if (
                a.column < b.column
                and a.row is not None
                and b.row is not None
                and abs(a.row - b.row) in (0, b.column - a.column)
            ):
                attacks += 1
    return SimpleScore.of(-attacks)


SOLUTION, ENTITIES = Board, [Queen]


def generate(dice: random.Random) -> Board:
    rows = list(range(10))
    return Board(rows, [Queen(column, dice.choice([*rows, None])) for column in rows])
