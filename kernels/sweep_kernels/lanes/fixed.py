"""A burst of fixed steps, or of a map's iterations."""

from sweep_kernels.abi import layout as at
from sweep_kernels.lanes import maths
from sweep_kernels.lanes.builder import Index, larger, smaller, where
from sweep_kernels.lanes.equations import Equations
from sweep_kernels.lanes.schemes import FixedStep
from sweep_kernels.lanes.watch import Watch, off_zero
from sweep_kernels.symbolic.expr import Expr
from sweep_kernels.symbolic.form import factors


def bare_burst(equations: Equations, count: Index) -> None:
    """`count` steps of length H in every lane that has not halted, with nothing on the side."""
    code, me, y = equations.code, equations.code.block, equations.vector(at.Y)
    z = code.temporary(equations.n)
    scheme = FixedStep(equations, z, me[at.H])
    for i in code.each(equations.n):
        z[i] = y[i]
    dt, tick = me[at.DT], me[at.TICK]
    for step in code.loop(count):
        scheme.attempt((tick + step.lanes()) * dt)
        for i in code.each(equations.n):
            z[i] = scheme.new[i]
    for i in code.each(equations.n):
        y.put(i, z[i], me[at.HALT].equals(0.0))


def _underflows(growth: Expr) -> bool:
    """Whether a factor is an exponential, and none can be zero in earnest."""
    return {factor.op for factor in factors([growth]) if factor.args} == {"exp"}


def burst(equations: Equations, count: Index) -> None:
    code, me, vec, n = equations.code, equations.code.block, equations.vector, equations.n
    variant, z = equations.variant, vec(at.Y)
    scheme, watch = FixedStep(equations, z, me[at.DT]), Watch(equations)
    new, h = scheme.new, scheme.h
    me[at.LAST_H] = h
    watch.begin()
    for _ in code.loop(count):
        live = me[at.HALT].equals(0.0)
        code.leave_unless_any(live)
        scheme.attempt(me[at.T])
        total = abs(new[0])
        for i in range(1, n):
            total = total + abs(new[i])
        accepted = live & (total < at.CEILING)
        failed = live & ~accepted
        with code.if_any(failed):
            me.put(at.HALT, at.FAILED, failed)
            for j in code.each(n):
                me.put(at.LARGEST, larger(me[at.LARGEST], abs(new[j])), failed)
        if variant.method == "discrete":
            for i, g in enumerate(variant.form.per_capita):
                if equations.angles[i]:
                    new[i] = maths.wrapped(new[i])
                elif g:
                    lost = new[i].equals(0.0) & _underflows(g)
                    new[i] = off_zero(
                        where(lost, smaller(abs(z[i]), at.FLOOR).call("copysign", z[i]), new[i])
                    )
        tick = me[at.TICK] + where(accepted, 1.0, 0.0)
        me[at.TICK], me[at.T] = tick, tick * h
        me[at.STEPS] = me[at.STEPS] + where(accepted, 1.0, 0.0)
        if variant.role == "explore":
            me.put(at.HALT, at.RETURNED, watch.returned(new, accepted))
        me.put(at.HALT, at.STOPPED, accepted & ((tick + 1e-6) * h >= me[at.STOP]))
        if variant.role == "explore" and variant.method != "discrete":
            for j in code.each(n):
                bend = abs(new[j] - 2.0 * z[j] + vec(at.Y0)[j])
                vec(at.BEND).put(j, larger(vec(at.BEND)[j], bend), accepted)
        history = {"explore": [at.C3, at.C2, at.Y0], "measure": [at.Y0]}.get(variant.role, [])
        for j in code.each(equations.size):
            for older, newer in zip(history, [*history[1:], at.Y], strict=False):
                vec(older).put(j, vec(newer)[j], accepted)
            z.put(j, new[j], accepted)
        watch.stepped()
    watch.end()
