"""Picks the route from Python to LLVM for each kernel: the emitter if it can, or else Numba."""

import logging
from types import FunctionType

from planner.compiler.backend.emitter import emit_kernels
from planner.compiler.backend.values import NotEmitted

logger = logging.getLogger("planner")


def translate(symbol: str, kernel: FunctionType) -> str:
    """A module of LLVM that defines the kernel under a symbol. It raises `NotEmitted` if neither route can."""
    try:
        return emit_kernels({symbol: kernel})
    except NotEmitted as refusal:
        logger.debug("Numba compiles `%s`, as the emitter does not cover %s (%s).", symbol, refusal, refusal.place)
    except RecursionError:
        logger.debug("Numba compiles `%s`, as it is nested too deeply for the emitter.", symbol)
    from planner.compiler.backend.through_numba import translate_kernel

    return translate_kernel(symbol, kernel)
