"""Has Numba translate the kernels that the emitter does not cover. Importing it takes a while, so few solves do.

Numba gives LLVM's text form as the emitter does, so all that follows is the same for both.
"""

import inspect
import re
import threading
from collections.abc import Callable, Mapping
from types import FunctionType, ModuleType
from typing import Any

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, register_jitable, type_callable

from planner.compiler.backend.builder import Builder
from planner.compiler.backend.instructions import RULES, Rule
from planner.compiler.backend.values import ARENA, BOOL, FLOAT, INT, NotEmitted, Scalar
from planner.compiler.backend.versions import require
from planner.errors import PlannerError
from planner.kernels import native
from planner.kernels.native import Linkage, linkage_of

require(
    numba,
    "core.base.BaseContext.add_linking_libs",
    "core.codegen.CPUCodeLibrary.add_llvm_module",
    "core.cpu.CPUTargetOptions._nrt",
    "core.errors.NumbaError",
)

_TYPES = {BOOL: types.boolean, INT: types.int64, FLOAT: types.float64, ARENA: types.CPointer(types.int64)}
_KERNEL = types.int64(_TYPES[ARENA], types.int64, types.int64, types.int64)
# Without Numba's runtime nothing can allocate, so nothing pays for reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_CALLEE_OPTIONS = {
    Linkage.NATIVE: {**_OPTIONS, "no_cfunc_wrapper": True},
    Linkage.OUTLINED: {**_OPTIONS, "no_cfunc_wrapper": True},
    Linkage.INLINE: {**_OPTIONS, "no_cfunc_wrapper": True, "forceinline": True},
}

_lock = threading.Lock()  # Registering a function changes tables that a compile reads.
_registered: set[FunctionType | ModuleType] = set()


def translate_kernel(symbol: str, kernel: FunctionType) -> str:
    """A module of LLVM that defines the kernel under a symbol. What Numba cannot compile either is `NotEmitted`."""
    if numba.config.DISABLE_JIT:
        raise PlannerError("A kernel needs Numba, which NUMBA_DISABLE_JIT has turned off in this process. Unset it.")
    with _lock:
        _register(kernel.__globals__)
        try:
            compiled = numba.cfunc(_KERNEL, **_OPTIONS)(kernel)
        except numba.core.errors.NumbaError as error:
            raise NotEmitted(_summary(error)) from error
    text: str = compiled.inspect_llvm()
    if "numba.dynamic.globals" in text:
        raise NotEmitted("it holds the address of a Python object")
    with llvm.create_context() as context, llvm.parse_assembly(text, context) as module:
        # Numba numbers its symbols anew in each process, so those of two modules could clash if they were visible.
        for value in (*module.functions, *module.global_variables):
            if value.name == compiled.native_name:
                value.name = symbol
            elif not (value.is_declaration or value.name.startswith("llvm.")):
                value.linkage = "internal"
        return str(module)


def publish_runtime() -> None:
    """Tells LLVM where the C functions of Numba's runtime are, which Numba does when it first compiles."""
    with _lock:
        numba.njit(types.int64())(lambda: 0)


def _register(namespace: Mapping[str, Any]) -> None:
    """Lets Numba call the marked functions that can be reached from a namespace."""
    for value in list(namespace.values()):
        linkage = linkage_of(value)
        is_own_module = isinstance(value, ModuleType) and value.__name__.startswith("planner.")
        if (linkage or is_own_module) and value not in _registered:
            _registered.add(value)
            if linkage:
                register_jitable(**_CALLEE_OPTIONS[linkage])(value)
            _register(value.__globals__ if linkage else vars(value))


def _summary(error: Exception) -> str:
    text = re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    if "<function whole " in text:
        return "it puts a float where an int is, in an index or in a field; annotate such a field as float"
    causes = re.findall(r"(?:Cannot unify|Can't unify|Unknown attribute|Invalid use of|>>> )[^\n]*", text)
    return f"Numba cannot tell its types ({causes[-1].lstrip('> ') if causes else text.splitlines()[0]})"


def _teach(primitive: Callable[..., Any], rule: Rule) -> None:
    """Gives Numba the emitter's own instructions for a primitive, as a function to link and inline."""
    signature, name = _TYPES[rule.result](*(_TYPES[each] for each in rule.operands)), f"planner.{primitive.__name__}"
    body = Builder()
    operands = [Scalar(type_, next(body.registers)) for type_ in rule.operands]
    body.do(f"ret {body.expand(rule, operands)}")
    header = f"define {rule.result} @{name}({', '.join(map(str, operands))}) alwaysinline"

    def typer(*arguments: Any) -> Any:
        fits = all(
            type(types.unliteral(given)) is type(wanted) or (isinstance(given, types.Boolean) and wanted == types.int64)
            for given, wanted in zip(arguments, signature.args, strict=True)
        )
        return signature if fits else None

    def lower(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        library = context.codegen().create_library(name)
        library.add_llvm_module(llvm.parse_assembly(f"{header} {{\n{body.text()}\n}}"))
        context.add_linking_libs([library])
        type_ = ir.FunctionType(context.get_value_type(signature.return_type), [each.type for each in arguments])
        return builder.call(builder.module.globals.get(name) or ir.Function(builder.module, type_, name), arguments)

    typer.pysig = inspect.signature(primitive)  # type: ignore[attr-defined]
    type_callable(primitive)(lambda context: typer)
    lower_builtin(primitive, *signature.args)(lower)


for _function, _rules in RULES.items():
    if getattr(_function, "__module__", None) == native.__name__:
        _teach(_function, _rules[0])
