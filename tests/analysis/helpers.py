from planner import SolutionManager, SolverFactory
from planner.config import ScoreDirectorFactoryConfig, SolverConfig
from tests.models import LARGE, MON_9, SMALL, TUE_9, Lesson, timetable


def manager(constraints=None, **calculator):
    source = ScoreDirectorFactoryConfig(constraint_provider_function=constraints, **calculator)
    return SolutionManager.create(SolverFactory.create(SolverConfig(score_director_factory_config=source)))


def week():
    """Lessons 0 and 1 share a room and lessons 0 and 2 a teacher. Five pupils of lesson 1 stand: -2hard/-5soft."""
    return timetable(
        Lesson(0, "Ann", 10, MON_9, SMALL),
        Lesson(1, "Bob", 20, MON_9, SMALL),
        Lesson(2, "Ann", 10, MON_9, LARGE),
        Lesson(3, "Bob", 10, TUE_9, LARGE),
    )
