"""A whole kernel: `void kernel(double *block, int64 steps)`."""

from sweep_kernels.expr import walk
from sweep_kernels.lanes import adaptive, fixed
from sweep_kernels.lanes.builder import Builder, Index
from sweep_kernels.lanes.equations import Equations
from sweep_kernels.lanes.probe import Probe
from sweep_kernels.lanes.routine import cost
from sweep_kernels.native import llvm
from sweep_kernels.variant import Variant


def lanes_for(variant: Variant) -> int:
    """Several vectors side by side keep the processor busy while one waits for a result.

    A large model has that much independent work in itself, and a long verdict wastes idle lanes.
    """
    work = cost(walk(variant.form.rates)) + 10 * variant.form.n
    wide = variant.role in ("paths", "settle") and not variant.implicit and work < 200
    vectors = 1 if work > 600 else (4 if wide else 2) - llvm.splits_vectors()
    return max(vectors * llvm.vector_lanes(), 4)


def instructions(variant: Variant, width: int = 0) -> str:
    code = Builder(width or lanes_for(variant), llvm.vector_lanes(), variant.scratch)
    with code.function("kernel", ["i64 %steps"], public=True):
        equations, steps = Equations(code, variant), Index(code, "%steps")
        if variant.role == "probe":
            Probe(equations).trace()
        elif variant.method == "auto":
            adaptive.Burst(equations).trace(steps)
        elif variant.role == "paths":
            fixed.bare_burst(equations, steps)
        else:
            fixed.burst(equations, steps)
    return code.text()
