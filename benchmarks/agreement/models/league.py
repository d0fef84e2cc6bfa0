"""concat, complement, consecutive sequences and load_balance."""

import random
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated

from planner.domain import (
    PlanningEntityCollectionProperty,
    PlanningId,
    PlanningScore,
    PlanningVariable,
    ProblemFactCollectionProperty,
    ValueRangeProvider,
    planning_entity,
    planning_solution,
)
from planner.score import Constraint, ConstraintCollectors, ConstraintFactory, HardSoftDecimalScore, constraint_provider


@dataclass(frozen=True)
class Team:
    name: str
    miles_travelled: int


@dataclass(frozen=True)
class Round:
    number: int


@planning_entity
@dataclass(eq=False)
class Game:
    id: Annotated[int, PlanningId]
    home: Team
    away: Team
    miles: int
    round: Annotated[Round | None, PlanningVariable(allows_unassigned=True)] = None


@planning_solution
@dataclass
class Season:
    teams: Annotated[list[Team], ProblemFactCollectionProperty]
    rounds: Annotated[list[Round], ProblemFactCollectionProperty, ValueRangeProvider]
    games: Annotated[list[Game], PlanningEntityCollectionProperty]
    score: Annotated[HardSoftDecimalScore | None, PlanningScore] = None


@constraint_provider
def constraints(factory: ConstraintFactory) -> list[Constraint]:
    hard, soft = HardSoftDecimalScore.ONE_HARD, HardSoftDecimalScore.ONE_SOFT
    games = factory.for_each(Game)
    at_home = games.map(lambda game: game.home, lambda game: game.round)
    on_the_road = games.map(lambda game: game.away, lambda game: game.round)
    home_games = games.group_by(lambda game: game.home, ConstraintCollectors.count())
    return [
        at_home.concat(on_the_road)
        .group_by(lambda team, when: team, lambda team, when: when, ConstraintCollectors.count_bi())
        .penalize(hard, lambda team, when, count: count - 1)
        .as_constraint("Two games in a round"),
        games.group_by(
            lambda game: game.home, ConstraintCollectors.to_consecutive_sequences(lambda game: game.round.number)
        )
        .flatten_last(lambda chain: chain.getConsecutiveSequences())
        .penalize(hard, lambda team, run: run.getCount() * run.getLength() - 1)
        .as_constraint("Run of home games"),
        on_the_road.group_by(
            lambda team, when: team,
            ConstraintCollectors.to_consecutive_sequences(lambda team, when: when, lambda when: when.number),
        )
        .flatten_last(lambda chain: chain.getBreaks())
        .penalize(soft, lambda team, pause: pause.getLength() + pause.getPreviousSequenceEnd().number)
        .as_constraint("Pause between trips"),
        games.map(lambda game: game.round)
        .complement(Round)
        .penalize(soft, lambda when: when.number)
        .as_constraint("Staff for each game or idle round"),
        # Timefold would confuse two complements of one stream that differ only in their padding.
        games.group_by(lambda game: game.away, ConstraintCollectors.count())
        .complement(Team)
        .filter(lambda team, count: count is None)
        .penalize(HardSoftDecimalScore.of_soft(Decimal("2.5")))
        .as_constraint("Never away"),
        games.group_by(
            lambda game: game.round, ConstraintCollectors.count(), ConstraintCollectors.sum(lambda game: game.miles)
        )
        .complement(Round)
        .penalize(soft, lambda when, count, miles: 80 if count is None else abs(count - 2) * miles)
        .as_constraint("Uneven round"),
        home_games.concat(factory.for_each(Team), lambda team: 2)
        .reward(soft, lambda team, count: count * count)
        .as_constraint("Takings"),
        games.concat(games.expand(lambda game: game.miles))
        .penalize(soft, lambda game, miles: game.round.number if miles is None else miles)
        .as_constraint("Fees"),
        games.group_by(ConstraintCollectors.load_balance(lambda game: game.round))
        .penalize_decimal(soft, lambda balance: balance.unfairness())
        .as_constraint("Games per round"),
        games.group_by(
            ConstraintCollectors.load_balance(
                lambda game: game.away, lambda game: game.miles, lambda game: game.away.miles_travelled
            )
        )
        .penalize_decimal(soft, lambda balance: balance.unfairness())
        .as_constraint("Miles per team"),
        home_games.complement(Team, lambda team: 0)
        .group_by(ConstraintCollectors.load_balance(lambda team, count: team, lambda team, count: count))
        .penalize_decimal(HardSoftDecimalScore.of_soft(Decimal(10)), lambda balance: balance.unfairness())
        .as_constraint("Home games per team"),
    ]


SOLUTION, ENTITIES = Season, [Game]


def generate(dice: random.Random) -> Season:
    teams = [Team(name, dice.randrange(200)) for name in ("Owls", "Foxes", "Badgers", "Elk", "Herons")]
    rounds, games = [Round(number) for number in range(1, 9)], []
    for number in range(16):
        home, away = dice.sample(teams, 2)
        games.append(Game(number, home, away, dice.randint(5, 90), dice.choice([*rounds, None, None])))
    return Season(teams, rounds, games)
