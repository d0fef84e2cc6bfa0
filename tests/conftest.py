import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from planner import Solver

# One cache for all test processes and runs, apart from the user's own.
os.environ.setdefault("PLANNER_CACHE_DIR", str(Path(tempfile.gettempdir(), "numba-planner-tests")))

# Examples are seeds, which shrinking cannot simplify.
settings.register_profile(
    "seeded", derandomize=True, phases=[Phase.generate], deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("explore", deadline=None, suppress_health_check=list(HealthCheck), print_blob=True)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture
def no_jit(monkeypatch):
    """Solvers run the generated kernels as plain Python: no compiling, and a few thousand moves a second."""
    monkeypatch.setattr(Solver, "_jit", False)


@pytest.fixture
def shared():
    """The folder of public data and peer workloads beside the checkout."""
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the shared folder is absent")
    return folder
