"""Small inputs whose plans can be worked out by hand, and ways to save them."""

import json
from pathlib import Path

import openpyxl
import pytest

from examples.command.errors import InputError

ROOT = Path(__file__).parents[2]

# Customers 1 and 2 lie 5 and 10 from the depot in one direction, and customer 3 lies 5 away in the other.
HEADER = "NAME : tiny\nDIMENSION : 4\nEDGE_WEIGHT_TYPE : EUC_2D\nCAPACITY : 10\n"
POINTS = "NODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 8\n4 -3 -4\n"
DEMANDS = "DEMAND_SECTION\n1 0\n2 5\n3 5\n4 6\n"
WINDOWS = "TIME_WINDOW_SECTION\n1 0 100\n2 0 5\n3 0 10\n4 20 30\n"
END = "DEPOT_SECTION\n1\n-1\nEOF\n"
VRP = HEADER + POINTS + DEMANDS + END
STOPS = "name,x,y,demand\nDepot,0,0,\nNear,3,4,5\nFar,6,8,5\nBack,-3,-4,6\n"
LESSONS = "subject,teacher,group,lessons a week\nMaths,Noether,7A,2\nArt,Kahlo,7A,1\n"
CTT = """Name: Toy
Courses: 2
Rooms: 2
Days: 2
Periods_per_day: 3
Curricula: 1
Constraints: 1

COURSES:
alg t1 2 2 30
geo t2 1 1 10

ROOMS:
big 40
small 20

CURRICULA:
q 2 alg geo

UNAVAILABILITY_CONSTRAINTS:
geo 0 0

END.
"""


def save(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return Path(name)


def save_workbook(name, edit=None, **sheets):
    """Each sheet is a list of rows, or CSV text without quotes."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in [line.split(",") for line in rows.splitlines()] if isinstance(rows, str) else rows:
            sheet.append(row)
    if edit:
        edit(book.worksheets[0])
    book.save(name)
    return Path(name)


def loaded(name):
    return json.loads(Path(name).read_text("utf-8"))


def refusal(function, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return caught.value.message
