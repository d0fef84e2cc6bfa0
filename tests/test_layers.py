"""Imports point down the list of layers, and programs outside the package use only its public names."""

import ast
import importlib
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# From the top.
LAYERS = ["public", "benchmark", "solver", "heuristics", "compiler", "analysis", "streams", "kernels", "model"]
LAYERS += ["files", "errors", "moved"]
# The parts of a package, from the bottom: each imports only those before it. Files that are not listed come last.
PARTS = {
    "compiler": "core lowering tracing network planning shadows screens methods backend cache runtime",
    "heuristics": "validators parameters structure stopping selection moves acceptance engine schedules phases "
    "routing specialists adaptive parallel",
    "solver": "configuration xml session solver shortcuts legacy tools background",
}
FACADES = ["planner", "planner.domain", "planner.score", "planner.config", "planner.test", "planner.heuristic"]
PUBLIC_MODULES = [*FACADES, "planner.streams", "planner.heuristics", "planner.benchmark"]


def sources(folder):
    """The package and the syntax tree of each file, by its path in the checkout."""
    paths = [path.relative_to(ROOT) for path in sorted((ROOT / folder).rglob("*.py"))]
    assert paths
    return {path: (".".join(path.parent.parts), ast.parse((ROOT / path).read_text("utf-8"))) for path in paths}


def planner_names(package, tree):
    """What a file takes from planner, anywhere in it: (module, name), or (module, None) for a whole module."""
    found = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(alias.name, None) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            found += [(module, alias.name) for alias in node.names]
    if ("planner", None) in found:
        uses = [ast.unparse(node).rpartition(".") for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
        found += [(module, name) for module, _, name in uses if module in PUBLIC_MODULES]
    return [(module, name) for module, name in found if module.split(".")[0] == "planner"]


def depth(module, name=None):
    if module == "planner" and name in LAYERS:
        return LAYERS.index(name)
    layer = "public" if module in FACADES else module.split(".")[1]
    assert layer in LAYERS, f"{module} is in no layer. Move it into one, or add it to LAYERS."
    return LAYERS.index(layer)


def rank(module, name=None):
    """The greater, the lower: first the layer, and then the part within it."""
    _, layer, part, *_ = [*module.split("."), name, None, None]
    parts = PARTS.get(layer, "").split()
    return depth(module, name), -parts.index(part) if part in parts else -len(parts)


def upward_imports(importer, package, tree):
    own = rank(importer)
    return [(module, name) for module, name in planner_names(package, tree) if rank(module, name) < own]


def is_public(module, name):
    if module not in PUBLIC_MODULES:
        return False
    return name is None or f"{module}.{name}" in PUBLIC_MODULES or name in importlib.import_module(module).__all__


def private_imports(package, tree):
    return [(module, name) for module, name in planner_names(package, tree) if not is_public(module, name)]


def test_imports_point_only_down():
    faults = {
        str(path): upward_imports(package if path.stem == "__init__" else f"{package}.{path.stem}", package, tree)
        for path, (package, tree) in sources("planner").items()
    }
    assert {path: found for path, found in faults.items() if found} == {}


@pytest.mark.parametrize("layer", PARTS)
def test_every_part_has_its_place(layer):
    found = {path.stem for path in (ROOT / "planner" / layer).iterdir() if not path.name.startswith(("_", "."))}
    assert found == set(PARTS[layer].split())


def test_every_package_says_what_it_is_for():
    packages = {path: tree for path, (_, tree) in sources("planner").items() if path.stem == "__init__"}
    assert [str(path) for path, tree in packages.items() if not ast.get_docstring(tree)] == []


@pytest.mark.parametrize(
    ("source", "is_upward"),
    [
        ("from planner.compiler.core import ir", False),
        ("from .frames import Frame", False),
        ("from planner.compiler import network", True),
        ("from ..runtime.director import Director", True),
    ],
)
def test_an_upward_import_within_a_layer_is_noticed(source, is_upward):
    package = "planner.compiler.tracing"
    assert bool(upward_imports(f"{package}.tracer", package, ast.parse(source))) == is_upward


@pytest.mark.parametrize("folder", ["examples", "benchmarks"])
def test_programs_use_only_public_names(folder):
    faults = {str(path): private_imports(package, tree) for path, (package, tree) in sources(folder).items()}
    assert {path: found for path, found in faults.items() if found} == {}


@pytest.mark.parametrize(
    ("source", "is_upward"),
    [
        ("from planner.model.scores import Score", False),
        ("from planner import errors", False),
        ("from .arena import Arena", False),
        ("from planner.compiler import ir", True),
        ("from planner import solve", True),
        ("from ..streams import plan", True),
        ("def late():\n    import planner.solver.xml", True),
    ],
)
def test_an_upward_import_is_noticed(source, is_upward):
    assert bool(upward_imports("planner.kernels.lists", "planner.kernels", ast.parse(source))) == is_upward


@pytest.mark.parametrize(
    ("source", "is_private"),
    [
        ("from planner.score import Joiners", False),
        ("import planner\nplanner.solve", False),
        ("from planner.model.scores import Score", True),
        ("from planner.streams import plan", True),
        ("import planner\nplanner.compiler.ir", True),
    ],
)
def test_a_private_name_is_noticed(source, is_private):
    assert bool(private_imports("examples", ast.parse(source))) == is_private
