"""Runs the benchmarks of speed, quality, scale and start-up in turn, one process at a time. It takes about an hour."""

import argparse
import subprocess
import sys
from pathlib import Path

from benchmarks.processes import CHECKOUT

PARTS = ("speed", "quality", "defaults", "scale", "startup")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data_folder", type=Path, help="the folder of public files that docs/benchmarks.md describes")
    folder = parser.parse_args().data_folder.resolve()
    if not folder.is_dir():
        raise SystemExit(f"{folder} is not a folder.")
    failed = []
    for part in PARTS:
        print(f"\n## {part}\n", flush=True)
        arguments = [] if part == "defaults" else [str(folder)]
        if subprocess.run([sys.executable, "-m", f"benchmarks.{part}", *arguments], cwd=CHECKOUT).returncode:
            failed.append(part)
    if failed:
        raise SystemExit(f"These failed: {', '.join(failed)}.")


if __name__ == "__main__":
    main()
