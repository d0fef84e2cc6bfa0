"""What this process compiles for, and with what. It follows Numba's environment variables, without importing Numba."""

import os
from contextlib import suppress
from functools import cache

import llvmlite
import llvmlite.binding as llvm

from planner.compiler.backend.assembler import Target
from planner.compiler.backend.versions import require

require(
    llvmlite,
    "binding.create_context",
    "binding.create_pass_builder",
    "binding.PipelineTuningOptions.loop_unrolling",
    "binding.PassBuilder.getModulePassManager",
    "binding.ExecutionEngine.add_object_file",
    "binding.ExecutionEngine.detach",
    "binding.ObjectFileRef.from_data",
)


@cache
def host_target() -> Target:
    cpu, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and str(cpu).lower() != "generic":
        with suppress(RuntimeError):  # LLVM cannot tell them on every system.
            features = llvm.get_host_cpu_features().flatten()
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name() if cpu is None else cpu, features or "")


def compiler_identity() -> str:
    """What decides the machine code besides the source."""
    return repr((llvmlite.__version__, llvm.llvm_version_info, host_target()))


def is_jit_disabled() -> bool:
    """Whether the user has asked for plain Python, as debuggers and coverage tools need."""
    with suppress(ValueError):  # Numba, too, ignores what is not a number.
        return bool(int(os.environ.get("NUMBA_DISABLE_JIT", "0")))
    return False
