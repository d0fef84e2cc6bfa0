"""The instance on which each workload is measured."""

from pathlib import Path

SIZES = {"school": "300", "rostering": "600", "packing": "600"}
FILES = {"course": "course/comp07.ctt", "routing": "routing/X-n502-k39.vrp", "windows": "routing/R1_10_1.vrp"}
FOLDER_HELP = f"a folder with {', '.join(FILES.values())}; without one, only generated problems are run"


def input_of(workload: str, folder: Path) -> str:
    return SIZES.get(workload) or str(folder.resolve() / FILES[workload])


def title_of(workload: str) -> str:
    return f"{workload} {SIZES.get(workload) or Path(FILES[workload]).stem}"
