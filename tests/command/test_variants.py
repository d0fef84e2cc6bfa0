"""A file gives the same problem however it was saved, or else a message that says where and why."""

import re
import unicodedata
import zipfile
from datetime import datetime, time, timedelta
from pathlib import Path

import pytest

from examples.command import limits
from examples.command.stops_input import Options, read_stops
from tests.command.files import refusal, save, save_workbook

CLEAN = """name,x,y,demand,opens,closes,service time
Depot,0,0,0,8:00,18:00,0
Café Müller,-3.5,4.25,1200,8:30,14:30,10
Mill,6,8,2.5,9:00,12:00,90
"""
ROWS = [
    ["name", "x", "y", "demand", "opens", "closes", "service time"],
    ["Depot", 0, 0, 0, "8:00", "18:00", 0],
    ["Café Müller", -3.5, 4.25, 1200, "8:30", "14:30", 10],
    ["Mill", 6, 8, 2.5, "9:00", "12:00", 90],
]
# Times are in seconds.
EXPECTED = [("Café Müller", -3.5, 4.25, 1200, 30_600, 52_200, 600), ("Mill", 6, 8, 2.5, 32_400, 43_200, 5400)]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def stops(path, **options):
    deliveries = read_stops(path, Options(capacity=2000, **options))
    vehicle = deliveries.plan.vehicles[0]
    assert (vehicle.depot.name, vehicle.starts, vehicle.ends) == ("Depot", 28_800, 64_800)
    return [
        (x.place.name, x.place.x, x.place.y, x.demand / deliveries.units.load, x.opens, x.closes, x.service)
        for x in deliveries.plan.visits
    ]


def each_line(change):
    return "".join(change(line) + "\n" for line in CLEAN.splitlines())


def header(change):
    first, rest = CLEAN.split("\n", 1)
    return f"{change(first)}\n{rest}"


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16, big end first": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "Windows code page": CLEAN.encode("cp1252"),
    "accents stored apart": unicodedata.normalize("NFD", CLEAN),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n  \n"),
    "rows of separators": CLEAN + ",,,,,,\n,,,,,,\n",
    "code fence": f"```csv\n{CLEAN}```\n",
    "title": "Deliveries, week 12\n\n" + CLEAN,
    "title that is a column's name": "Demand\n" + CLEAN,
    "title above semicolons": "Monday, Tuesday, and so on\n" + EUROPEAN,
    "export details": "# Exported: 2030-01-07\n# Source: shop\n" + CLEAN,
    "two-row header": "Details,Values,,,,,\n" + CLEAN,
    "units row": header(lambda line: line + "\n,km,km,kg,hh:mm,hh:mm,min"),
    "units in the header": header(lambda line: line.replace("demand", "demand [kg]") + " (min)"),
    "repeated header": CLEAN.replace("Mill", CLEAN.splitlines()[0] + "\nMill"),
    "totals": CLEAN + "Total,2.5,12.25,1202.5,,,100\n",
    "header case": header(str.upper),
    "header spaces": header(lambda line: " " + line.replace(",", "  , ")),
    "header as identifiers": header(lambda line: line.replace("service time", "Service_Time")),
    "other names": header(lambda line: "Customer,X,Y,Quantity,Earliest,Latest,Duration"),
    "column order": each_line(lambda line: ",".join(reversed(line.split(",")))),
    "extra column": each_line(lambda line: "remark," + line),
    "offset table": each_line(lambda line: ",," + line),
    "trailing separator": each_line(lambda line: line + ","),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "separator line": "sep=;\n" + EUROPEAN,
    "all quoted": each_line(lambda line: '"' + line.replace(",", '","') + '"'),
    "spaces round values": CLEAN.replace(",", " , "),
    "no-break space": CLEAN.replace("é M", "é\xa0M"),
    "line break in a name": CLEAN.replace("Café Müller", '"Café\nMüller"'),
    "invisible codes": CLEAN.replace("Mill", "\x1b[1mMill\x1b[0m\u200b\0"),
    "decimal commas": EUROPEAN,
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands spaces": EUROPEAN.replace("1200", "1\u202f200"),
    "exponent": CLEAN.replace("1200", "1.2E+03"),
    "whole numbers with a point": CLEAN.replace(",10", ",10.0"),
    "full-width digits": CLEAN.replace("1200", "\uff11\uff12\uff10\uff10"),
    "minus sign": CLEAN.replace("-", "\u2212"),
    "08.30": CLEAN.replace("8:30", "08.30").replace("14:30", "14.30"),
    "AM and PM": CLEAN.replace("8:30", "8:30 AM").replace("14:30", "2:30\u202fp.m.").replace("12:00", "12pm"),
    "8h30": CLEAN.replace(":", "h"),
    "seconds": CLEAN.replace(":30", ":30:00"),
    "whole hours": CLEAN.replace(":00", ""),
    "fraction of a day": CLEAN.replace("8:30", "0.354166667"),
    "service with units": CLEAN.replace(",10", ",10 min").replace(",90", ",1.5h"),
    "service as a time": CLEAN.replace(",10", ",0:10").replace(",90", ",01:30:00"),
    "window in one column": re.sub(r"(:\d\d),(\d+:)", r"\1 - \2", CLEAN).replace("opens,closes", "time window"),
}


@pytest.mark.parametrize("kind", SAME)
def test_a_text_file_reads_as_the_clean_one(kind):
    assert stops(save("stops.csv", SAME[kind])) == EXPECTED


@pytest.mark.parametrize("name", ["STOPS.CSV", "stops (copy 2).txt", "配送.csv", "misnamed.xlsx"])
def test_the_name_of_a_file_does_not_matter(name):
    assert stops(save(name, CLEAN)) == EXPECTED


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        ("cp1252", "Søren Muñoz"),
        ("cp1250", "Łódź Wałęsa"),
        ("cp1251", "Пекарня Иванова"),
        ("cp1253", "Αθήνα Φούρνος"),
        ("cp1257", "Bērziņš Rīga"),
        ("cp932", "東京パン屋"),
        ("cp949", "서울 강남 마트"),
        ("gbk", "北京 朝阳区 超市"),
    ],
)
def test_a_code_page_is_recognised_and_named(encoding, name, capsys):
    assert stops(save("stops.csv", CLEAN.replace("Café Müller", name).encode(encoding)))[0][0] == name
    assert f"If {name!r} looks wrong, give --encoding." in capsys.readouterr().err


def test_a_code_page_that_is_in_doubt_must_be_given():
    path = save("stops.csv", CLEAN.replace("Café Müller", "Šiauliai").encode("cp1257"))
    assert re.match(r"stops.csv, line 3: .* could be .*'Šiauliai' \(cp1257\).* --encoding", refusal(stops, path))
    assert stops(path, encoding="cp1257")[0][0] == "Šiauliai"
    assert stops(save("other.csv", CLEAN), encoding="cp1257") == EXPECTED


def put(**cells):
    def edit(sheet):
        for address, value in cells.items():
            sheet[address], number_format = value if isinstance(value, tuple) else (value, None)
            if number_format:
                sheet[address].number_format = number_format

    return edit


WORKBOOKS = {
    "clean": {"Stops": ROWS},
    "any sheet name": {"Sheet1": ROWS},
    "numbers as text": {"Stops": CLEAN},
    "notes before": {"Notes": [["Call the mill first"]], "Week 12": ROWS},
    "notes after": {"Week 12": ROWS, "Notes": [["name"]]},
    "title and offset": {"Stops": [["Deliveries"], [], *([None, *row] for row in ROWS)]},
    "time cells": {"Stops": ROWS, "edit": put(E3=time(8, 30), F3=time(14, 30), G3=time(0, 10))},
    "duration cells": {"Stops": ROWS, "edit": put(E3=timedelta(hours=8.5), G4=timedelta(minutes=90))},
    "time cell without a format": {"Stops": ROWS, "edit": put(E3=8.5 / 24)},
    "8.30 as a number": {"Stops": ROWS, "edit": put(E3=(8.3, "0.00"))},
    "error in an unused cell": {"Stops": ROWS, "edit": put(J3="#N/A", K3="=1/0")},
    "formatting far away": {"Stops": ROWS, "edit": put(XFD9000=(None, "0.0"))},
}


@pytest.mark.parametrize("kind", WORKBOOKS)
def test_a_workbook_reads_as_the_clean_file(kind):
    assert stops(save_workbook("stops.xlsx", **WORKBOOKS[kind])) == EXPECTED


def test_a_merged_cell_holds_for_each_of_its_rows():
    path = save_workbook("stops.xlsx", lambda sheet: sheet.merge_cells("F3:F4"), Stops=ROWS)
    assert [stop[5] for stop in stops(path)] == [52_200, 52_200]


def rewritten(path, old, new):
    with zipfile.ZipFile(path) as source, zipfile.ZipFile("new.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name)))
    return Path("new.xlsx")


def test_a_formula_counts_as_its_saved_result():
    path = save_workbook("stops.xlsx", put(D3="=600*2"), Stops=ROWS)
    assert stops(rewritten(path, rb"</f><v ?/?>(</v>)?", b"</f><v>1200</v>")) == EXPECTED


def test_a_stop_may_be_called_total():
    assert stops(save("stops.csv", CLEAN.replace("Mill", "Total")))[1][0] == "Total"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1200", "NaN"), "row 3, column 'demand': 'NaN' is not a number."),
        (CLEAN.replace("1200", "inf"), "row 3, column 'demand': 'inf' is not a number."),
        (CLEAN.replace("1200", "about 12"), "row 3, column 'demand': 'about 12' is not a number."),
        (CLEAN.replace("1200", "#REF!"), "row 3, column 'demand': it holds the spreadsheet error #REF!."),
        (CLEAN.replace("1200", "-1"), "row 3, column 'demand': '-1' is negative."),
        (CLEAN.replace("1200", "1e300"), "row 3, column 'demand': '1e300' is beyond 1,000,000,000"),
        (CLEAN.replace("-3.5", "(3.5)"), "row 3, column 'x': '(3.5)' is not a number."),
        (CLEAN.replace("-3.5", "3.5-"), "row 3, column 'x': '3.5-' is not a number."),
        ("Title\n\n" + CLEAN.replace("4.25", ""), "row 5, column 'y': it is empty."),
        ("name;x;y;demand\nDepot;0;0;0\nA;1;1;1.200\n", "row 3, column 'demand': '1.200' could have a decimal mark"),
        ('name,x,y,demand\nDepot,0,0,0\nA,1,1,"1,200"\n', "row 3, column 'demand': '1,200' could have a decimal"),
        (CLEAN.replace("8:30", "8.5"), "row 3, column 'opens': '8.5' could be a clock time, hours or minutes."),
        (CLEAN.replace("8:30", "830"), "row 3, column 'opens': '830' could be a clock time, hours or minutes."),
        (CLEAN.replace("8:30", "8:75"), "row 3, column 'opens': '8:75' is not a time."),
        (CLEAN.replace("14:30", "2:30"), "row 3, column 'closes': 02:30 is before 08:30."),
        (header(lambda line: line + " (days)"), "row 2, column 'service time (days)': 'days' is not a unit of time."),
        (CLEAN.replace("2.5", "2,5"), "row 4, column 8: the row has more cells than the header."),
        (CLEAN.replace("Mill", '"Mill'), "row 4, column 1: a quote opens and never closes."),
        (CLEAN.replace("Mill", "M" * 201), "row 4, column 'name': it is longer than 200 characters"),
        (CLEAN.replace("opens", "Demand"), "row 1: columns 4 and 5 are both 'demand'."),
        (CLEAN.replace(",y,", ",z,"), "row 1: there is a column 'x', but the column 'y' is missing."),
        (CLEAN.splitlines()[0], "row 1: there are no stops below the header."),
        (CLEAN.encode().replace(b"Mill", b"M\xefll"), "line 4: the byte 0xEF is not valid"),
    ],
)
def test_a_fault_is_named_with_its_place(content, message):
    assert refusal(stops, save("stops.csv", content)).startswith(f"stops.csv, {message}")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty."),
        ("1,2\n3,4\n", "no header was found in the first 30 rows."),
        (b"PK\x03\x04 cut short", "it cannot be read as an .xlsx workbook."),
        (b"\xd0\xcf\x11\xe0 an old workbook", "it cannot be read as an .xlsx workbook."),
        ("x,y\n" + "1,1\n" * 10_002, "there are more than 10,000 stops, which is the limit."),
        ("x,y\n" + "1,1\n" * 50_001, "there are more than 50,000 rows, which is the limit."),
    ],
    ids=["empty", "no header", "damaged", "xls", "stops", "rows"],
)
def test_a_file_that_cannot_be_used_is_refused(content, message):
    assert refusal(stops, save("stops.csv", content)).startswith(f"stops.csv: {message}")


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"D3": "=600*2"}, "column 'demand': its formula has never been calculated."),
        ({"D3": "#DIV/0!"}, "column 'demand': it holds the spreadsheet error #DIV/0!."),
        ({"E3": 8.3}, "column 'opens': '8.3' could be a clock time, hours or minutes."),
        ({"E3": datetime(2030, 1, 7, 8, 30)}, "column 'opens': '2030-01-07 08:30:00' has a date."),
        ({"B3": datetime(2030, 5, 3)}, "column 'x': '2030-05-03' is not a number."),
    ],
)
def test_a_fault_in_a_workbook_is_named_with_its_sheet(cells, message):
    path = save_workbook("stops.xlsx", put(**cells), Stops=ROWS)
    assert refusal(stops, path).startswith(f"stops.xlsx, sheet 'Stops', row 3, {message}")


def test_a_damaged_sheet_is_refused():
    path = rewritten(save_workbook("stops.xlsx", Stops=ROWS), b"</sheetData>", b"")
    assert "damaged" in refusal(stops, path)


@pytest.mark.parametrize("limit", ["FILE_BYTES", "UNPACKED_BYTES", "CELLS", "COLUMNS", "ALL_ROWS"])
def test_each_limit_on_size_is_kept(limit, monkeypatch):
    monkeypatch.setattr(limits, limit, 3)
    assert "more than 3 " in refusal(stops, save_workbook("stops.xlsx", Stops=ROWS))


def test_what_is_ignored_is_told(capsys):
    stops(save_workbook("stops.xlsx", Stops=CLEAN.replace("demand", "demnad"), Lorries="capacity\n5"))
    assert capsys.readouterr().err.splitlines() == [
        "Note: stops.xlsx, sheet 'Stops': these columns are not used: 'demnad' (did you mean 'demand'?).",
        "Note: stops.xlsx: these sheets are not used: 'Lorries'.",
    ]
