"""Runs the default search on large problems, and compares the moves a second at two sizes."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.large_routes import write_visits
from benchmarks.processes import measure
from benchmarks.quality import best_known
from benchmarks.tables import markdown
from benchmarks.workloads.checks import check
from benchmarks.workloads.job import Job

LARGE_FILE = "routing/Antwerp1.vrp"
VISITS = 30_000


def cells(job: Job) -> list[str]:
    result, best = measure(job), best_known(job) if job.input.endswith(Path(LARGE_FILE).name) else None
    gap = f"{100 * (-result['soft'] / best - 1):.2f}" if best else "-"
    score = result["score"] if result["verified"] else "unsound"
    return [f"{job.workload} {Path(job.input).stem}", score, gap, str(result["python_peak_mb"])]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__)
    parser.add_argument("data_folder", nargs="?", type=Path, help=f"a folder with {LARGE_FILE}")
    parser.add_argument("--seconds", type=int, default=60, help="for the large problems (default: %(default)s)")
    args = parser.parse_args()

    jobs = [Job("planner", "school", "30000", seconds=args.seconds)]
    if args.data_folder:
        jobs.append(Job("planner", "routing", str(args.data_folder.resolve() / LARGE_FILE), seconds=args.seconds))
    with tempfile.TemporaryDirectory() as folder:
        for workload in ("routing", "windows"):
            path = write_visits(Path(folder, workload, f"{VISITS}.vrp"), VISITS, has_windows=workload == "windows")
            jobs.append(Job("planner", workload, str(path), seconds=args.seconds))
        for job in jobs:
            check(job)
        rows = list(map(cells, jobs))
    print(markdown([f"{args.seconds} s", "score", "% above best known", "peak MB"], rows), end="\n\n")
    sizes = [Job("planner", "school", size, "late-acceptance", max(1, args.seconds // 6)) for size in ("300", "3000")]
    rows = [[f"school {job.input}", f"{measure(job)['moves_per_second']:,}"] for job in sizes]
    print(markdown([f"late acceptance, {sizes[0].seconds} s", "moves/s"], rows))


if __name__ == "__main__":
    main()
