"""Turns object files into kernels that can be called."""

from collections.abc import Sequence

import llvmlite.binding as llvm

from planner.compiler.backend.assembler import MachineCode, target_machine
from planner.compiler.backend.host import host_target


def link(pieces: Sequence[MachineCode], symbols: Sequence[str]) -> list[int] | None:
    """The symbols' addresses, valid for the life of the process. None if the code needs what this process lacks."""
    # Each module has an engine of its own, so that its symbols cannot clash with another's.
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine(host_target()))
    # LLVM ends the process when it misses a symbol, so they are looked up first.
    if not _has_imports(pieces):
        from planner.compiler.backend.through_numba import publish_runtime

        publish_runtime()
        if not _has_imports(pieces):
            return None
    for piece in pieces:
        engine.add_object_file(llvm.ObjectFileRef.from_data(piece.object_file))
    engine.finalize_object()
    addresses = [engine.get_function_address(symbol) for symbol in symbols]
    engine.detach()  # Collecting the engine would free the code.
    return addresses if all(addresses) else None


def _has_imports(pieces: Sequence[MachineCode]) -> bool:
    return all(llvm.address_of_symbol(name) for piece in pieces for name in piece.imports)
