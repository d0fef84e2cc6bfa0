"""What planner ships needs no Numba, and what does need it gets it without being asked."""

import importlib
import logging
import pkgutil
import random
import sys
from pathlib import Path

import pytest

import planner
from benchmarks.agreement.models import NAMES, import_model
from planner.compiler.backend import versions
from planner.compiler.backend.emitter import emit, emit_kernels
from planner.compiler.backend.translation import translate
from planner.compiler.backend.values import ARENA, BOOL, FLOAT, INT, NotEmitted
from planner.kernels.native import linkage_of
from tests.compiler.backend.routes import by_emitter, linked, module_of, run
from tests.models import output_of, start_python

_TYPES = {"Words": ARENA, "int": INT, "float": FLOAT, "bool": BOOL}
SOLVE = """
import sys, planner
from tests.models import panel, turn_up
print(planner.solve(panel(range(5), None), turn_up, moves=50).score, "numba" in sys.modules)
"""


def in_new_process(tmp_path, script, **environment):
    (tmp_path / "script.py").write_text(script)
    return output_of(start_python(tmp_path / "script.py", PLANNER_CACHE_DIR=str(tmp_path / "cache"), **environment))


def test_the_emitter_covers_every_hand_written_function():
    """Those that take a tuple or a function are covered through their callers."""
    modules = [importlib.import_module(x.name) for x in pkgutil.walk_packages(planner.__path__, "planner.")]
    functions = {value for module in modules for value in vars(module).values() if linkage_of(value)}
    refused, count = {}, 0
    for function in functions:
        names = [getattr(x, "__name__", x) for name, x in function.__annotations__.items() if name != "return"]
        if all(name in _TYPES for name in names):
            count += 1
            try:
                emit(function, tuple(_TYPES[name] for name in names))
            except NotEmitted as refusal:
                refused[function.__name__] = f"{refusal} at {refusal.place}"
    assert refused == {}
    assert count > 0.9 * len(functions) > 100


@pytest.mark.filterwarnings("ignore::planner.SlowPathWarning")
@pytest.mark.parametrize("name", [name for name in NAMES if hasattr(import_model(name), "constraints")])
def test_the_emitter_covers_the_kernels_of_a_model(name):
    model = import_model(name)
    module = module_of(planner.kernel_source(model.generate(random.Random(0)), model.constraints))
    own = {key: x for key, x in vars(module).items() if getattr(x, "__globals__", None) is vars(module)}
    kernels = {key: function for key, function in own.items() if not linkage_of(function)}
    text = emit_kernels(kernels)
    assert kernels
    assert all(f'define i64 @"{key}"' in text for key in kernels)


def test_a_solve_does_not_import_numba(tmp_path):
    assert in_new_process(tmp_path, SOLVE) == ("0hard/4soft False\n", "")


def test_numba_compiles_a_kernel_that_the_emitter_refuses(caplog):
    source = """
@native
def halve(arena, address):
    arena[address] = arena[1] ** arena[2] // arena[3]

def kernel(arena, a, b, c):
    arena[17] = high_product(fixed(arena, 1) << 60, 48) + as_word(float(rounded_quotient(arena[1], 2)))
    halve(arena, 16)
    return 1
"""
    caplog.set_level(logging.DEBUG, "planner")
    kernel = module_of(source).kernel
    address, rows = linked(translate("kernel", kernel)), [(3, 4, 2), (5, 2, 3)]
    assert "Numba compiles `kernel`, as the emitter does not cover `pow` of (int, int)" in caplog.text
    assert [run(address, row, 2) for row in rows] == [run(kernel, row, 2) for row in rows]


def test_numba_compiles_an_expression_that_is_too_long_for_the_emitter():
    kernel = module_of(f"def kernel(arena, a, b, c):\n    a = arena[1]\n    return {'+'.join('a' * 1100)}").kernel
    with pytest.raises(RecursionError):
        by_emitter(kernel)
    assert run(linked(translate("kernel", kernel)), [2], 0)[0] == 2200


def test_a_kernel_that_neither_can_compile_is_refused_with_a_reason():
    kernel = module_of("def kernel(arena, a, b, c):\n    return arena[whole(a / 2)]").kernel
    with pytest.raises(NotEmitted, match="it puts a float where an int is"):
        translate("kernel", kernel)


def test_with_the_jit_disabled_a_solve_runs_as_plain_python_and_says_so(tmp_path):
    more = "try:\n    planner.precompile(panel([1], None), turn_up)\nexcept planner.ConfigError as e:\n    print(e)"
    out, err = in_new_process(tmp_path, SOLVE + more, NUMBA_DISABLE_JIT="1")
    assert out.startswith("0hard/4soft False\nNUMBA_DISABLE_JIT is set, so precompile would compile nothing.")
    assert err == "NUMBA_DISABLE_JIT is set, so the kernels run as plain Python, which is far slower.\n"
    assert not (tmp_path / "cache").exists()


@pytest.mark.parametrize(
    ("package", "part", "importer"),
    [
        ("llvmlite", "binding.ExecutionEngine.add_object_file", "host"),
        ("numba", "core.codegen.CPUCodeLibrary.add_llvm_module", "through_numba"),
    ],
)
def test_a_missing_private_part_is_named_with_the_version_to_install(monkeypatch, package, part, importer):
    importer = importlib.import_module(f"planner.compiler.backend.{importer}").__name__
    monkeypatch.delitem(sys.modules, importer)
    monkeypatch.delattr(f"{package}.{part}")
    wanted = rf"planner needs {package}\.{part}, which .* pip install '{package}=={versions.SUPPORTED[package]}\.\*'"
    with pytest.raises(planner.PlannerError, match=wanted):
        importlib.import_module(importer)


@pytest.mark.parametrize(("package", "version"), versions.SUPPORTED.items())
def test_the_version_in_that_message_is_the_one_that_is_required(package, version):
    assert f'"{package}>={version},<' in (Path(__file__).parents[3] / "pyproject.toml").read_text()
