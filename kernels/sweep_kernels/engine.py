"""What the rest of the package asks of the kernels. Any thread may call any of it."""

from sweep_kernels.abi.problem import Settings
from sweep_kernels.abi.variant import Task, Variant
from sweep_kernels.native import llvm
from sweep_kernels.pipeline.bounded import usual_system
from sweep_kernels.pipeline.classification import classify
from sweep_kernels.pipeline.integration import integrate
from sweep_kernels.pipeline.launch import scheme_of
from sweep_kernels.pipeline.libraries import compile_ahead, instructions
from sweep_kernels.pipeline.listing import kernel_source
from sweep_kernels.symbolic.form import form_of
from sweep_kernels.symbolic.system import System

__all__ = ["assembly", "classify", "integrate", "kernel_source", "prepare"]


def prepare(system: System, settings: Settings) -> None:
    """Compile what `classify` starts with."""
    system = usual_system(system, settings)
    compile_ahead(Variant(form_of(system), Task.SETTLE, scheme_of(system, settings)))


def assembly(system: System, settings: Settings) -> str:
    """The machine instructions with which `integrate` steps."""
    return llvm.assembly(
        instructions(Variant(form_of(system), Task.PATHS, scheme_of(system, settings)))
    )
