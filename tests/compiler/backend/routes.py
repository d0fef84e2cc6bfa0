"""Runs one kernel by each route: the emitter, Numba and CPython."""

import hashlib
import linecache
import math
import sys
from types import ModuleType

from planner.compiler.backend import through_numba
from planner.compiler.backend.assembler import assemble
from planner.compiler.backend.emitter import emit_kernels
from planner.compiler.backend.host import host_target
from planner.compiler.cache.linking import link
from planner.kernels.arena import Arena
from planner.kernels.native import as_float, as_word

INPUTS, OUTPUTS = 1, 16  # Addresses.
_NAN = as_word(math.nan)


def module_of(source):
    source = f"import math\nfrom planner.kernels.library import *\n{source}\n"
    module = ModuleType(f"test_kernel_{hashlib.sha256(source.encode()).hexdigest()[:16]}")
    filename = f"<{module.__name__}>"
    linecache.cache[filename] = (len(source), None, source.splitlines(keepends=True), filename)
    sys.modules[module.__name__] = module
    exec(compile(source, filename, "exec"), vars(module))
    return module


def linked(text):
    return link([assemble(text, host_target())], ["kernel"])[0]


def by_emitter(kernel):
    return linked(emit_kernels({"kernel": kernel}))


def by_numba(kernel):
    return linked(through_numba.translate_kernel("kernel", kernel))


def run(kernel, inputs, count):
    """The result and the output words of a function, or of the machine code at an address."""
    arena = Arena(OUTPUTS + count, jit=isinstance(kernel, int))
    arena.write(INPUTS, [as_word(each) if isinstance(each, float) else each for each in inputs])
    result = arena.call(kernel if arena.jit else arena.link(kernel))
    return result, arena.read(OUTPUTS, count)


def one_nan(word):
    """The bits of a float, with every NaN made the same."""
    return _NAN if math.isnan(as_float(word)) else word
