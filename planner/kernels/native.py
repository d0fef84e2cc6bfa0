"""The bridge to Numba: its options, and the primitives that need a compiled and a plain-Python twin."""

import inspect
import struct
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar

import llvmlite
import numba
from llvmlite import ir
from numba import cfunc, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys
from numba.extending import intrinsic, lower_builtin, overload, register_jitable, type_callable

Function = TypeVar("Function", bound=Callable[..., Any])


class Words(Protocol):
    """The arena as a kernel sees it: a raw pointer when compiled, a bounds-checked array when not."""

    def __getitem__(self, address: int, /) -> int: ...
    def __setitem__(self, address: int, value: int, /) -> None: ...


# Every kernel has this one signature, so any kernel can call any other by its address.
Kernel: TypeAlias = Callable[[Words, int, int, int], int]

_INT, _FLOAT, _ARENA = types.int64, types.float64, types.CPointer(types.int64)
_WORD, _WIDE = ir.IntType(64), ir.IntType(128)
_MASK = (1 << 64) - 1

# Without Numba's runtime nothing can allocate, so nothing pays for reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}


class _Fragment(JITCodeLibrary):  # type: ignore[misc]
    """The code of a function that only kernels call. It is optimised and assembled as part of each, not on its own."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _FragmentCompiler(Compiler):  # type: ignore[misc]
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _Fragment(self.state.targetctx.codegen(), "fragment")


# Fragments make compiling much quicker. They reach deep into Numba, so a version that has not been tried does without.
_COMPILER = _FragmentCompiler if numba.version_info.short in [(0, 68)] else Compiler
_CALLEE_OPTIONS = {**_OPTIONS, "no_cfunc_wrapper": True, "pipeline_class": _COMPILER}
_alive: list[Any] = []  # Machine code lives as long as these objects do.


def native(function: Function) -> Function:
    """Lets kernels call a function."""
    register_jitable(**_CALLEE_OPTIONS)(function)
    return function


def inline(function: Function) -> Function:
    """Lets kernels call a small function at no cost."""
    register_jitable(**_CALLEE_OPTIONS, forceinline=True)(function)
    return function


def raising(function: Function) -> Function:
    """Like `inline`, for code that raises as Python does. Only `succeeds` may call it from a kernel."""
    register_jitable(**{**_CALLEE_OPTIONS, "error_model": "python"}, forceinline=True)(function)
    return function


class MachineCode(NamedTuple):
    """A compiled kernel, in a form that another process can link."""

    symbol: str
    imports: list[str]  # The C functions and variables that it refers to.
    object_file: bytes


def compile_kernel(function: Kernel) -> tuple[int, MachineCode | None]:
    """The kernel's address, which is valid for the life of the process, and its code if that can be used elsewhere."""
    compiled = cfunc(_INT(_ARENA, _INT, _INT, _INT), **_OPTIONS)(function)
    _alive.append(compiled)
    library = compiled._library
    if library.has_dynamic_globals:  # They are addresses in this process.
        return compiled.address, None
    # LLVM hands the object file to a callback, which loses it when Ctrl-C lands there.
    object_file = library._compiled_object or library.codegen._tm.emit_object(library._final_module)
    values = [*library._final_module.functions, *library._final_module.global_variables]
    imports = [value.name for value in values if value.is_declaration and not value.name.startswith("llvm.")]
    return compiled.address, MachineCode(compiled.native_name, imports, object_file)


def compiler_identity() -> str:
    """What decides the machine code besides the source: versions, the system, the processor and Numba's settings."""
    target, config = cpu_target.target_context.codegen().magic_tuple(), numba.config
    settings = config.OPT, config.LOOP_VECTORIZE, config.SLP_VECTORIZE, config.BOUNDSCHECK, config.DEBUGINFO_DEFAULT
    return repr((numba.__version__, llvmlite.__version__, target, settings))


def publish_runtime() -> None:
    """Tells LLVM where the C functions of Numba's runtime are. It waits for any thread that is compiling."""
    rtsys.initialize(cpu_target.target_context)


def _compiled_as(signature: Any, emit: Callable[..., Any]) -> Callable[[Function], Function]:
    """In compiled code, a call of the decorated function becomes the LLVM that `emit(builder, *args)` builds."""

    def decorate(function: Function) -> Function:
        def typer(*arguments: Any) -> Any:
            fits = all(
                type(types.unliteral(given)) is type(wanted)
                for given, wanted in zip(arguments, signature.args, strict=True)
            )
            return signature if fits else None

        typer.pysig = inspect.signature(function)  # type: ignore[attr-defined]
        type_callable(function)(lambda context: typer)
        lower_builtin(function, *signature.args)(lambda context, builder, _, args: emit(builder, *args))
        return function

    return decorate


def _emit_fixed(builder: Any, arena: Any, address: Any) -> Any:
    load = builder.load(builder.gep(arena, [address]))
    load.set_metadata("invariant.load", builder.module.add_metadata([]))
    return load


@_compiled_as(_INT(_ARENA, _INT), _emit_fixed)
def fixed(arena: Words, address: int) -> int:
    """Reads a word that no kernel writes. The compiler may then keep it in a register across stores."""
    return arena[address]


def _emit_call(builder: Any, kernel: Any, arena: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(_WORD, [arena.type, _WORD, _WORD, _WORD])
    return builder.call(builder.inttoptr(kernel, kind.as_pointer()), [arena, *arguments])


@_compiled_as(_INT(_INT, _ARENA, _INT, _INT, _INT), _emit_call)
def call(kernel: int, arena: Words, a: int, b: int, c: int) -> int:
    """Calls the kernel at an address."""
    return arena.kernels[kernel](arena, a, b, c)  # type: ignore[attr-defined, no-any-return]


@_compiled_as(_FLOAT(_INT), lambda builder, word: builder.bitcast(word, ir.DoubleType()))
def as_float(word: int) -> float:
    """The float whose bits a word holds."""
    return struct.unpack("d", struct.pack("q", word))[0]  # type: ignore[no-any-return]


@_compiled_as(_INT(_FLOAT), lambda builder, value: builder.bitcast(value, _WORD))
def as_word(value: float) -> int:
    """The word that holds a float's bits."""
    return struct.unpack("q", struct.pack("d", value))[0]  # type: ignore[no-any-return]


@_compiled_as(
    types.boolean(_INT, _INT), lambda builder, a, b: builder.extract_value(builder.smul_with_overflow(a, b), 1)
)
def product_overflows(a: int, b: int) -> bool:
    return not -(1 << 63) <= a * b < 1 << 63


@_compiled_as(_INT(_INT, _INT), lambda builder, a, b: builder.add(a, b))
def wrapping_add(a: int, b: int) -> int:
    return _signed(a + b)


def _emit_high(builder: Any, a: Any, b: Any) -> Any:
    return builder.trunc(builder.lshr(builder.mul(builder.zext(a, _WIDE), builder.zext(b, _WIDE)), _WIDE(64)), _WORD)


@_compiled_as(_INT(_INT, _INT), _emit_high)
def high_product(a: int, b: int) -> int:
    """The upper half of the product of two words, read as unsigned."""
    return _signed((a & _MASK) * (b & _MASK) >> 64)


def _emit_fold(builder: Any, a: Any, b: Any) -> Any:
    return builder.xor(builder.mul(a, b), _emit_high(builder, a, b))


@_compiled_as(_INT(_INT, _INT), _emit_fold)
def folded_product(a: int, b: int) -> int:
    """The two halves of a 128-bit product, xor-ed. It scrambles bits for hashes and random numbers."""
    product = (a & _MASK) * (b & _MASK)
    return _signed(product ^ (product >> 64))


@_compiled_as(_INT(_INT), lambda builder, value: value)
def _only_int(value: int) -> int:
    return value


@inline
def whole(value: int) -> int:
    """An int or a bool as a word. For a float it does not compile, where a plain store would drop the fraction."""
    return _only_int(value + 0)


def _signed(value: int) -> int:
    return ((value + (1 << 63)) & _MASK) - (1 << 63)


def succeeds(function: Callable[[Words, int], None], arena: Words, argument: int) -> bool:
    """Calls a `raising` function, and tells whether it ended without an exception."""
    try:
        function(arena, argument)
    except Exception:
        return False
    return True


@intrinsic  # type: ignore[untyped-decorator]
def _call_and_catch(typing_context: Any, function: Any, arena: Any, argument: Any) -> Any:
    inner = function.get_call_type(typing_context, (arena, _INT), {})

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        dispatcher, _arguments = function.templates[0](typing_context)._get_impl(inner.args, {})
        result = dispatcher.get_compile_result(inner)
        context.add_linking_libs([result.library])
        status, _value = context.call_internal_no_propagate(builder, result.fndesc, inner, args[1:])
        return builder.not_(status.is_error)

    return types.boolean(function, arena, _INT), emit


@overload(succeeds, jit_options={**_CALLEE_OPTIONS, "forceinline": True}, strict=False)  # type: ignore[untyped-decorator]
def _compiled_succeeds(*_: Any) -> Any:
    return lambda function, arena, argument: _call_and_catch(function, arena, argument)
