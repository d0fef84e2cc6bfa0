import pytest
from click.testing import CliRunner

from examples.command.cli import main


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run():
    """Runs the command in this process. An exception that is not an exit is a test's failure."""
    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def solve(run, tmp_path_factory):
    """Runs a solve that is the same every time: one worker, and a count of moves rather than a time."""

    def solve(*words, moves=20_000):
        config = tmp_path_factory.mktemp("config") / "solver.xml"
        config.write_text(f"<solver><termination><moveCountLimit>{moves}</moveCountLimit></termination></solver>")
        return run(*words, "--config", config, "--workers", 1)

    return solve
