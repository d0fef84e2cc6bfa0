"""Functions that Timefold programs call to set up Java. Here there is nothing to set up."""


def init(*arguments: object, **settings: object) -> None:
    """Does nothing."""


def set_class_output_directory(path: object) -> None:
    """Does nothing. `planner.kernel_source` shows the generated code."""
