"""Runs a job in a process of its own, so that nothing carries over from one measurement to the next."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from benchmarks.workloads.job import Job

CHECKOUT = Path(__file__).resolve().parents[1]


def measure(job: Job, **environment: str) -> dict[str, Any]:
    """What `benchmarks.workloads.run` reports for the job. Progress goes to stderr, which leaves stdout to tables."""
    name = f"{job.solver} on {job.workload} {Path(job.input).name}"
    print(f"Running {name}, {job.search} search, {job.seconds} s", file=sys.stderr)
    command = ["benchmarks.workloads.run", job.solver, job.workload, job.input]
    command += [f"--search={job.search}", f"--seconds={job.seconds}", f"--seed={job.seed}"]
    command += [f"--workers={job.workers}", *(["--dask"] if job.dask else [])]
    return report_of(name, command, **environment)


def report_of(name: str, module_and_arguments: list[str], /, **environment: str) -> dict[str, Any]:
    """Runs a module of the checkout, and returns the JSON on the last line that it prints."""
    command = [sys.executable, "-m", *module_and_arguments]
    done = subprocess.run(command, cwd=CHECKOUT, env=os.environ | environment, stdout=subprocess.PIPE, text=True)
    if done.returncode:
        raise SystemExit(f"The run of {name} failed with exit status {done.returncode}.")
    return dict(json.loads(done.stdout.splitlines()[-1]))
