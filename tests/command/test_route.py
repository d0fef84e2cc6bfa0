"""`planner route`, on tables of stops and on benchmark files."""

import csv
import math
from itertools import groupby, pairwise
from pathlib import Path

import pytest
import vrplib

import planner
from examples import routing
from examples.command.starter import sample
from examples.command.stops_input import Options, read_stops
from examples.command.vrp import read_benchmark
from tests.command.files import DEMANDS, END, HEADER, POINTS, STOPS, VRP, WINDOWS, loaded, refusal, save, save_workbook

MATRIX = "from,Far,Depot,Near\nNear,1,50,\nFar,,2.5,50\nDepot,50,0,4\n"
NAMES = "name\nDepot\nNear\nFar\n"
SOLOMON = """TINY

VEHICLE
NUMBER     CAPACITY
  3         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0   0   0   0   0  100   0
    1   3   4   5   0    5   2
    2   6   8   5   0   10   2
    3  -3  -4   6  20   30   2
"""
PUBLISHED = [
    ("A-n32-k5.vrp", [], 784),
    ("C101.txt", [], 827.3),
    ("CMT6.vrp", ["--rounding", "none"], 555.43),
    ("E-n13-k4.vrp", [], 247),
    ("F-n72-k4.vrp", [], 237),
]


def routes(plan):
    """The rows of each vehicle, with those of its depot."""
    return [list(rows) for _, rows in groupby(plan["stops"], key=lambda row: row["vehicle"])]


def groups(plan):
    return sorted(sorted(row["stop"] for row in rows[1:-1]) for rows in routes(plan))


def tables(stops=STOPS, **options):
    files = {name: save(f"{name}.csv", options.pop(name)) for name in ("fleet", "matrix") if name in options}
    return read_stops(save("stops.csv", stops), Options(**files, **options))


def benchmark(text, **options):
    return read_benchmark(save("tiny.vrp", text), Options(**options))


def test_the_demo_keeps_every_rule_of_its_files_and_has_the_cost_that_it_states(solve):
    assert solve("route", "-o", "plan.json").exit_code == 0
    plan = loaded("plan.json")
    given = {row["name"]: row for row in csv.DictReader(sample("stops").read_text("utf-8").splitlines())}

    def km(a, b):
        north, east, to_north, to_east = (
            math.radians(float(x[key])) for x in (a, b) for key in ("latitude", "longitude")
        )
        cosine = math.sin(north) * math.sin(to_north) + math.cos(north) * math.cos(to_north) * math.cos(to_east - east)
        return 6371 * math.acos(cosine)

    def minutes(clock):
        return 60 * int(clock[:2]) + int(clock[3:])

    assert sorted(name for group in groups(plan) for name in group) == sorted(given.keys() - {"Depot"})
    total = 0
    for rows in routes(plan):
        capacity, now = (55, 540) if rows[0]["vehicle"] == "Lorry" else (40, 480)
        stops = [given[row["stop"]] for row in rows]
        assert rows[0]["load"] == sum(int(stop["demand"] or 0) for stop in stops) <= capacity
        for (here, there), row in zip(pairwise(stops), rows[1:], strict=True):
            total, now = total + km(here, there), now + km(here, there) * 60 / 40
            assert now <= minutes(there["closes"] or "24:00") + 0.1
            now = max(now, minutes(there["opens"] or "00:00")) + int(there["service (min)"] or 0)
            assert minutes(row["leaves"] or row["arrives"]) == pytest.approx(now, abs=0.6)
    assert plan["cost"] == pytest.approx(total, abs=0.002)


def test_one_compiled_model_serves_all_files():
    demo = read_stops(sample("stops"), Options(fleet=sample("vehicles")))
    problems = [demo, tables(), tables(NAMES, matrix=MATRIX), benchmark(VRP), benchmark(SOLOMON)]
    sources = {planner.kernel_source(problem.plan, routing.constraints) for problem in problems}
    assert len(sources) == 1
    assert "Runs in Python" not in sources.pop()


@pytest.mark.parametrize(
    ("name", "text", "together", "cost", "rounding"),
    [
        ("tiny.vrp", VRP, True, 30, "nearest"),
        # After the service at either of customers 1 and 2, it is too late for the other.
        ("tiny.vrp", HEADER + "SERVICE_TIME : 2\n" + POINTS + DEMANDS + WINDOWS + END, False, 40, "tenths"),
        ("tiny.txt", SOLOMON, False, 40, "tenths"),
        ("tiny.txt", SOLOMON.replace("\n", "\r").encode("utf-16"), False, 40, "tenths"),
        # Serving both takes 24.
        ("tiny.vrp", "SERVICE_TIME : 2\nDISTANCE : 23\n" + VRP, False, 40, "nearest"),
        ("tiny.vrp", "SERVICE_TIME : 2\nDISTANCE : 24\n" + VRP, True, 30, "nearest"),
        ("tiny.vrp", "SERVICE_TIME : 2\nDISTANCE : 23.99\n" + VRP, False, 40, "none"),
    ],
    ids=["capacity", "windows", "Solomon", "Solomon saved again", "too long", "just short enough", "fine limit"],
)
def test_a_benchmark_file_is_solved(solve, name, text, together, cost, rounding):
    done = solve("route", save(name, text), "-o", "plan.json", "-o", "plan.sol", moves=500)
    plan, expected = loaded("plan.json"), [[1, 2], [3]] if together else [[1], [2], [3]]
    assert (done.exit_code, plan["cost"], plan["rounding"]) == (0, cost, rounding)
    assert f"Rounding: {rounding}" in done.stdout
    written = vrplib.read_solution("plan.sol")
    assert (sorted(map(sorted, written["routes"])), written["cost"]) == (expected, cost)


@pytest.mark.parametrize(("rounding", "cost"), [("nearest", 8), ("tenths", 7.2), ("none", 7.2112)])
def test_rounding(run, rounding, cost):
    path = save("one.vrp", "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 2 3\n")  # √13 away.
    run("route", path, "--rounding", rounding, "--evaluate", save("one.sol", "Route #1: 1"), "-o", "plan.json")
    assert loaded("plan.json")["cost"] == cost


@pytest.mark.parametrize(
    ("form", "numbers"),
    [
        ("FULL_MATRIX", "9 1 2 3\n1 9 4 5\n2 4 9 6\n3 5 6 9"),
        ("LOWER_ROW", "1 2 4 3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_ROW", "1 2 3\n4 5\n6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
    ],
)
def test_each_shape_of_matrix(form, numbers):
    text = HEADER.replace("EUC_2D", "EXPLICIT") + f"EDGE_WEIGHT_FORMAT: {form}\nEDGE_WEIGHT_SECTION\n{numbers}\n"
    visits = benchmark(text + DEMANDS + END).plan.visits
    assert [visit.place.distances for visit in visits] == [[1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]


def test_the_depot_may_be_any_node():
    plan = benchmark(HEADER + POINTS + "DEMAND_SECTION\n4 6\n3 0\n2 5\n1 7\nDEPOT_SECTION\n3\n-1\n").plan
    assert (plan.vehicles[0].depot.x, [(x.place.x, x.demand) for x in plan.visits]) == (6, [(0, 7), (3, 5), (-3, 6)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VRP.replace("EUC_2D", "GEO"), ", line 3: EDGE_WEIGHT_TYPE 'GEO' is not supported."),
        ("TYPE : OVRP\n" + VRP, ", line 1: TYPE 'OVRP' is not supported."),
        ("VEHICLES_FIXED_COST : 5\n" + VRP, ", line 1: 'VEHICLES_FIXED_COST' is not supported"),
        (VRP.replace("DEPOT_SECTION", "BACKHAUL_SECTION"), ", line 15: 'BACKHAUL_SECTION' is not supported"),
        (VRP.replace("1\n-1", "1\n2\n-1"), ", line 15: it has 2 values, and only one depot is supported."),
        (VRP.replace("4 6\n", "4 6 1\n"), ", line 14: it has 3 values, and should have 2: node, demand."),
        (VRP.replace("4 6\n", "4 -6\n"), ", line 14, value 2: '-6' is not between 0 and"),
        (VRP.replace("4 6\n", ""), ", line 10: DEMAND_SECTION has 3 nodes, and DIMENSION is 4."),
        (VRP.replace(": 4", ": 99999999"), ", line 2: there are more than 10,000 stops"),
        (HEADER + DEMANDS, ": NODE_COORD_SECTION is missing."),
        ("TYPE : VRPTW\n" + VRP, ": TIME_WINDOW_SECTION is missing."),
        (SOLOMON.replace("20   30", "20   x"), ", line 13, value 6: 'x' is not a number."),
    ],
)
def test_what_the_model_does_not_honour_is_refused(text, message):
    assert refusal(benchmark, text).startswith(f"tiny.vrp{message}")


def test_each_broken_rule_is_told_in_words(run):
    path = save("tiny.vrp", "DISTANCE : 15\n" + HEADER + POINTS + DEMANDS + WINDOWS.replace("100", "35") + END)
    done = run("route", path, "--evaluate", save("tiny.sol", "Route #1: 3 2\nCost 1"))
    assert done.exit_code == 3
    assert done.stdout.splitlines()[-5:] == [
        "  No vehicle visits customer 1.",
        "  Vehicle 1 carries 11, and its capacity is 10.",
        "  Vehicle 1 reaches customer 2 at 35, 25 after it closes.",
        "  Vehicle 1 is back at 45, 10 too late.",
        "  The route of Vehicle 1 takes 30 with its service, and the limit is 15.",
    ]


def test_a_fleet_from_flags(solve):
    assert solve("route", save("stops.csv", STOPS), "--capacity", 10, "--speed", 30, "-o", "plan.json").exit_code == 0
    plan = loaded("plan.json")
    assert (groups(plan), plan["cost"]) == ([["Back"], ["Far", "Near"]], 30)
    assert sorted((x["leaves"], x["returns"]) for x in plan["vehicles"]) == [("08:00", "08:20"), ("08:00", "08:40")]
    assert [x["vehicle"] for x in plan["vehicles"]] == ["Vehicle 1", "Vehicle 2"]
    done = solve("route", "stops.csv", "--capacity", 10.5, "--vehicles", 1)
    assert done.exit_code == 3
    assert "Vehicle 1 carries 16, and its capacity is 10.5." in done.stdout


def test_a_matrix_is_matched_by_name_and_has_a_direction(solve):
    solve("route", save_workbook("stops.xlsx", Stops=NAMES, Matrix=MATRIX), "-o", "plan.json", "-o", "plan.html")
    plan = loaded("plan.json")
    assert [(row["stop"], row["distance"]) for row in plan["stops"][1:]] == [("Near", 4), ("Far", 1), ("Depot", 2.5)]
    assert (plan["cost"], plan["cost_unit"]) == (7.5, "min")


def test_vehicles_have_their_own_depots_and_hours():
    stops = "name,x,y,opens,closes,service\nNorth,0,9,7:00,15:00,30\nSouth,0,-9\nShop,1,1\n"
    plan = tables(stops, fleet="name,count,depot,start,end\nVan,2,north,6:00,18:00\nBike,,South,,12:00").plan
    found = [(x.name, x.depot.name, x.starts / 3600, x.ends / 3600) for x in plan.vehicles]
    assert found == [("Van 1", "North", 7.5, 15), ("Van 2", "North", 7.5, 15), ("Bike", "South", 7, 12)]
    assert [visit.place.name for visit in plan.visits] == ["Shop"]


def test_there_are_enough_vehicles_for_windows_that_exclude_each_other():
    stops = "x,y,opens (min),closes (min),service\n0,0\n" + "1,1,600,610,60\n" * 12
    assert len(tables(stops).plan.vehicles) == 12


def test_a_degree_is_111_km_also_across_the_date_line():
    plan = tables("lat;lon\n0;179,500\n0;-179,500\n").plan
    assert plan.vehicles[0].depot.distance_to(plan.visits[0].place) / 10_000 == pytest.approx(111.195, abs=0.001)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"stops": "lat,lon\n0,0\n91,0"}, "stops.csv, row 3, column 'lat': 91 is not between -90 and 90."),
        ({"stops": NAMES}, "stops.csv, row 1: the columns 'latitude' and 'longitude', or 'x' and 'y', are missing."),
        ({"stops": STOPS.replace("Depot,0,0,\n", "")}, "row 2, column 'demand': the first row is taken for the depot"),
        ({"depot": "Deport"}, "no stop is called 'Deport'. Did you mean 'Depot'?"),
        ({"depot": "Near"}, "row 3, column 'demand': this row is a depot, which cannot have a demand."),
        ({"fleet": "name,capacity\nVan,5\nvan,6"}, "fleet.csv, row 3, column 'name': there is a vehicle called 'van'"),
        ({"fleet": "name,capacity\nVan,"}, "fleet.csv, row 2, column 'capacity': it is empty."),
        ({"fleet": "count\n999999"}, "fleet.csv, row 2: there are more than 10,000 vehicles"),
        ({"fleet": "count\n1", "capacity": 5}, "--vehicles and --capacity cannot be used with it."),
        ({"matrix": MATRIX}, "matrix.csv, row 1: the matrix has no column for the stop 'Back'."),
        ({"stops": NAMES, "matrix": MATRIX.replace("2.5", "")}, "matrix.csv, row 3, column 'Depot': it is empty."),
        ({"stops": NAMES, "matrix": MATRIX.replace("2.5", "2,5")}, "row 3, column 5: the row has more cells"),
    ],
)
def test_a_wrong_table_is_refused(arguments, message):
    assert message in refusal(tables, **arguments)


@pytest.mark.parametrize(("name", "flags", "cost"), PUBLISHED)
def test_a_published_solution_has_its_cost_and_a_solve_comes_within_one_percent(shared, run, solve, name, flags, cost):
    path = shared / "data" / "formats" / name
    assert run("route", path, *flags, "--evaluate", path.with_suffix(".sol"), "-o", "again.sol").exit_code == 0
    assert Path("again.sol").read_text().split() == path.with_suffix(".sol").read_text().split()
    assert solve("route", path, *flags, "-o", "plan.json", moves=100_000).exit_code == 0
    assert cost - 0.005 <= loaded("plan.json")["cost"] <= 1.01 * cost
