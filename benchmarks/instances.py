"""The instance on which each workload is measured."""

from pathlib import Path

LESSONS = "300"
FILES = {"course": "course/comp07.ctt", "routing": "routing/X-n502-k39.vrp", "windows": "routing/R1_10_1.vrp"}
FOLDER_HELP = f"a folder with {', '.join(FILES.values())}"


def input_of(workload: str, folder: Path) -> str:
    return LESSONS if workload == "school" else str(folder.resolve() / FILES[workload])


def title_of(workload: str) -> str:
    return f"{workload} {LESSONS if workload == 'school' else Path(FILES[workload]).stem}"
