"""The most that the command reads. Beyond these it would run out of memory or patience, so it refuses at once."""

from .errors import InputError

FILE_BYTES = 100_000_000
UNPACKED_BYTES = 400_000_000  # A workbook is a zip file.
ROWS = 50_000
ALL_ROWS = 2**20  # With the empty ones: all that a spreadsheet has.
COLUMNS = 4_000
CELLS = 10_000_000
NAME_LENGTH = 200
NUMBER = 10**9

LESSONS = 20_000
ROOMS = 2_000
TIMESLOTS = 500

STOPS = 10_000
VEHICLES = 10_000
MATRIX_PLACES = 3_000

WORKERS = 256


def check(where: object, count: float, most: int, things: str) -> None:
    if count > most:
        raise InputError(f"{where}: there are more than {most:,} {things}, which is the limit.")
