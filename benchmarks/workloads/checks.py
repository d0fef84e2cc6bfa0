"""Finds out what a job lacks before any time is spent on it."""

import re
import shutil
import subprocess
from importlib.util import find_spec
from pathlib import Path

from benchmarks.workloads.job import GENERATED, JAVA_WORKLOADS, Job

OLDEST_JDK = 17


def check(job: Job) -> None:
    """Exits, saying what to do, if the job cannot run."""
    _check_options(job)
    _check_input(job)
    if job.has_routes:
        check_package("vrplib")
    if job.dask:
        check_package("distributed")
    if job.solver == "pyvrp":
        check_package("pyvrp")
    if job.solver.startswith("timefold"):
        check_package("timefold")
        check_jdk()


def _check_options(job: Job) -> None:
    if job.seconds < 1:
        raise SystemExit(f"--seconds must be 1 or more, not {job.seconds}.")
    if job.solver != "planner" and (job.workers != 1 or job.dask):
        raise SystemExit(f"--workers and --dask are for planner, not for {job.solver}.")
    if job.solver != "planner" and job.search == "custom":
        raise SystemExit(f"--search custom is for planner, not for {job.solver}.")
    if job.solver == "timefold-java" and job.workload not in JAVA_WORKLOADS:
        raise SystemExit(f"The {job.workload} workload has no model in Java. Use timefold-python.")
    if job.solver == "pyvrp" and not (job.has_routes and job.search == "default"):
        raise SystemExit("pyvrp solves only the routing and windows workloads, and only with its default search.")


def _check_input(job: Job) -> None:
    if job.workload in GENERATED:
        if not job.input.isdecimal() or int(job.input) < 30:
            wanted = f"a number of {GENERATED[job.workload]}, 30 or more"
            raise SystemExit(f"The input of {job.workload} is {wanted}, not {job.input!r}.")
    elif not Path(job.input).is_file():
        source = "a VRPLIB instance from CVRPLIB" if job.has_routes else "an instance of ITC-2007 track 3"
        raise SystemExit(f"The data file {job.input} is missing. The {job.workload} workload needs {source} there.")


def check_package(name: str) -> None:
    if find_spec(name) is None:
        raise SystemExit(f"The package {name} is not installed. In the checkout, run: pip install -e '.[benchmarks]'")


def check_jdk() -> None:
    advice = f"Timefold needs a JDK, version {OLDEST_JDK} or later"
    for tool in ("java", "javac"):
        if shutil.which(tool) is None:
            raise SystemExit(f"{advice}, and {tool} is not on the PATH. Install one.")
    done = subprocess.run(["javac", "-version"], capture_output=True, text=True)
    answer = (done.stdout + done.stderr).strip()
    version = re.search(r"javac (\d+)", answer)
    if version is None or int(version[1]) < OLDEST_JDK:
        raise SystemExit(f"{advice}, and `javac -version` says {answer!r}. Install a newer one.")
