"""Timefold's side of the comparison, which runs in a process of its own."""

import importlib
import json
import subprocess
import sys
from collections.abc import Sequence

from benchmarks.agreement.models import import_model
from benchmarks.agreement.scoring import Scores, run_timefold
from benchmarks.processes import CHECKOUT
from benchmarks.swap import use_timefold_as_planner


def ask_timefold(names: Sequence[str], count: int) -> dict[str, list[Scores]]:
    """The scores of the first `count` assignments of each model."""
    command = [sys.executable, "-m", "benchmarks.agreement.peer", str(count), *names]
    done = subprocess.run(command, cwd=CHECKOUT, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit(f"Timefold's process failed with exit status {done.returncode}.")
    return dict(json.loads(done.stdout.splitlines()[-1]))


def _register_score_types() -> None:
    """Timefold does this with its first solver, which is too late if that solver has an easy score calculator."""
    interop = importlib.import_module("timefold.solver._timefold_java_interop")
    interop.ensure_init()
    interop.register_python_java_type_mappings()


def main() -> None:
    count, *names = sys.argv[1:]
    use_timefold_as_planner()
    _register_score_types()
    print(json.dumps({name: run_timefold(import_model(name), range(int(count))) for name in names}))


if __name__ == "__main__":
    main()
