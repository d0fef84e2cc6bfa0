"""Has LLVM optimise a module and turn it into an object file."""

from typing import NamedTuple

import llvmlite.binding as llvm


class Target(NamedTuple):
    """The processor that code is for."""

    triple: str
    cpu: str
    features: str


class MachineCode(NamedTuple):
    """An object file, which any process with the same target can link."""

    imports: list[str]  # The functions and variables that it refers to but does not define.
    object_file: bytes


def target_machine(target: Target) -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # The relocation models that LLVM's linker for running processes can handle.
    relocation = {"x86": "static", "pow": "pic"}.get(target.triple[:3], "default")
    return llvm.Target.from_triple(target.triple).create_target_machine(
        target.cpu, target.features, opt=3, reloc=relocation, jit=True
    )


def assemble(text: str, target: Target) -> MachineCode:
    with (
        target_machine(target) as machine,
        llvm.create_context() as context,
        llvm.parse_assembly(text, context) as module,
    ):
        module.triple, module.data_layout = target.triple, str(machine.target_data)
        module.verify()
        options = llvm.create_pipeline_tuning_options(speed_level=3)
        # The loops of kernels are short or follow pointers, so vectors would cost time and gain nothing.
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_unrolling = True  # This pays in the screens of lists, which loop over the two gaps of a move.
        with llvm.create_pass_builder(machine, options) as builder, builder.getModulePassManager() as passes:
            passes.run(module, builder)
        values = [*module.functions, *module.global_variables]
        imports = [value.name for value in values if value.is_declaration and not value.name.startswith("llvm.")]
        return MachineCode(imports, machine.emit_object(module))
