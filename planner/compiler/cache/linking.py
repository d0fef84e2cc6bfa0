"""Turns stored machine code into a kernel that can be called.

It goes to LLVM directly. Numba's own loader would first import all of Numba's compiler, and would wait for as long
as any other thread is compiling.
"""

import llvmlite.binding as llvm

from planner.kernels.native import MachineCode, publish_runtime


def link(code: MachineCode) -> int | None:
    """The kernel's address, valid for the life of the process, or None if it refers to what this process lacks."""
    # LLVM ends the process when it misses a symbol, so they are looked up first.
    if not _has_imports(code):
        publish_runtime()
        if not _has_imports(code):
            return None
    # Numba numbers its symbols anew in each process, so in a shared engine those of two kernels could clash.
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
    engine.finalize_object()
    address: int = engine.get_function_address(code.symbol)
    engine.detach()  # Collecting the engine would free the code.
    return address or None


def _has_imports(code: MachineCode) -> bool:
    return all(llvm.address_of_symbol(name) for name in code.imports)
