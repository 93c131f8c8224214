"""A burst of error-controlled steps, each lane with a step of its own."""

import math
import struct

from sweep_kernels.abi import layout as at
from sweep_kernels.lanes.barriers import Barriers
from sweep_kernels.lanes.builder import Index, Lanes, larger, smaller, where
from sweep_kernels.lanes.equations import Equations
from sweep_kernels.lanes.schemes import Rosenbrock, Tsitouras
from sweep_kernels.lanes.watch import Watch
from sweep_kernels.symbolic.expr import ZERO

_TIGHTEST = 1e-11
_ONE = struct.unpack("q", struct.pack("d", 1.0))[0]


class Burst:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.code, self.n = equations, equations.code, equations.n
        self.me, self.vec = self.code.block, equations.vector
        self.role, self.implicit = equations.variant.role, equations.variant.implicit
        self.scheme = Rosenbrock(equations) if self.implicit else Tsitouras(equations)
        self.watch, self.barriers = Watch(equations), Barriers(equations)
        self.z, self.new = self.scheme.z, self.scheme.new
        self.noise = self.code.temporary(self.n)

    def trace(self, count: Index) -> None:
        code, me = self.code, self.me
        self.watch.begin()
        t = me[at.T]
        self.equations.rates(t, self.z, self.scheme.rate)
        self.equations.noise(t, self.noise)
        self.barriers.begin(t)
        self._guess_step()
        before = code.temporary(self.n)
        for i in code.each(self.n):
            before[i] = self.z[i]
        me[at.BROKEN], h = 0.0, me[at.H]
        for _ in code.loop(count):
            self._step()
        still = (me[at.T] - t <= 1e-14 * t) & me[at.HALT].equals(0.0) & (me[at.H] < 1e3 * h)
        for j in range(self.n):
            still = still & ~(abs(self.z[j] - before[j]) > 1e-13 * abs(before[j]))
        me[at.STALLED] = where(still, me[at.STALLED] + 1.0, 0.0)
        self.watch.end()

    def _relative(self, i: int) -> bool:
        """Whether errors in this coordinate are relative ones already."""
        return self.equations.logarithmic[i] or self.equations.angles[i]

    def _guess_step(self) -> None:
        fastest = relative = self.code.lift(0.0)
        for i in range(self.n):
            rate, size = abs(self.scheme.rate[i]), abs(self.z[i])
            fastest = larger(fastest, rate)
            relative = larger(
                relative, rate if self._relative(i) else where(size > 0.0, rate / size, 0.0)
            )
        self.me[at.FASTEST] = fastest
        guess = where(relative > 0.0, larger(0.1 / relative, 1e-100), 1e-6)
        self.me.put(at.H, guess, self.me[at.H].equals(0.0))

    def _step(self) -> None:
        code, me, equations, scheme = self.code, self.me, self.equations, self.scheme
        live = me[at.HALT].equals(0.0)
        code.leave_unless_any(live)
        t, wish, end = me[at.T], me[at.H], me[at.STOP]
        if equations.timed:
            wish = smaller(wish, me[at.H_MAX])
        if equations.next_break:
            # A margin of a few roundings keeps each stage on its own side of a jump.
            early = t + 2e-15 * abs(t) + 1e-200
            end = smaller(end, equations.value(equations.next_break, early))
        clipped = t + 1.01 * wish >= end
        h = where(clipped, end - t, wish)
        later = where(clipped, end, t + h)

        def clock(fraction: float) -> Lanes:
            if equations.next_break and fraction in (0, 1):
                return later - 2e-15 * abs(later) if fraction else early
            return t + fraction * h if fraction else t

        scheme.attempt(clock, h)
        error = where(self.barriers.crossed(t, h), 1e3, self._error(h, live))
        accepted = live & (error <= 1.0)
        self.barriers.keep(accepted)
        for i in equations.mortal:
            self.new.put(i, 0.0, (self.vec(at.POPULATION)[i] > 0.0) & (self.new[i] < 0.0))
        self._adapt(h, error, live, accepted & clipped)
        me[at.STEPS] = me[at.STEPS] + where(live, 1.0, 0.0)
        me.put(at.T, later, accepted)
        if self.role == "explore":
            me.put(at.HALT, at.RETURNED, self.watch.returned(self.new, accepted))
        me.put(at.HALT, at.STOPPED, accepted & (later >= me[at.STOP]))
        if self.role in ("explore", "measure"):
            self._keep_step(h, accepted)
        for j in code.each(equations.size):
            self.z.put(j, self.new[j], accepted)
        scheme.accept(accepted)
        self.watch.stepped()

    def _keep_step(self, h: Lanes, accepted: Lanes) -> None:
        me, vec, size = self.me, self.vec, self.equations.size
        me.put(at.LAST_H, h, accepted)
        for i in self.code.each(size):
            vec(at.Y0).put(i, self.z[i], accepted)
        needed = accepted & (me[at.HALT] > 0.0) if self.role == "explore" else accepted
        with self.code.if_any(needed):
            for i in self.code.each(size):
                for vector, c in zip((at.C2, at.C3, at.C4), self.scheme.dense(h, i), strict=True):
                    vec(vector).put(i, c, needed)

    def _sizes(self) -> list[Lanes]:
        """What each coordinate's error is relative to."""
        z, new = self.z, self.new
        plain = [i for i in range(self.n) if not self._relative(i)]
        sizes = {i: larger(abs(z[i]), abs(new[i])) for i in plain}
        plain = [i for i in plain if not self.watch.lenient[i]]
        sizes |= {i: larger(sizes[i], self.vec(at.SIZE)[i]) for i in plain}
        if plain:
            # A state that leaves zero, or whose rate jumps, can have no small relative error.
            borrowed = 1e-3 * larger(0.0, *sizes.values())
            stuck = self.me[at.STALLED] >= 2.0
            for i in plain:
                sizes[i] = where(z[i].equals(0.0) | stuck, larger(sizes[i], borrowed), sizes[i])
        return [sizes[i] if i in sizes else 1.0 + 1e-4 * abs(z[i]) for i in range(self.n)]

    def _error(self, h: Lanes, live: Lanes) -> Lanes:
        """The largest error as a multiple of its tolerance; infinite if the step met NaN."""
        code, me, scheme, n = self.code, self.me, self.scheme, self.n
        sizes, rtol = self._sizes(), me[at.RTOL]
        if self.role == "explore":
            # A small oscillation needs an error that is small beside its own motion, or the
            # scheme's damping would decide whether it lasts.
            motion = code.lift(1e-6)
            for i, size in enumerate(sizes):
                moved = abs(self.new[i] - self.z[i]) / size
                motion = larger(motion, where(self.vec(at.WEIGHT)[i] > 0.0, moved, 0.0))
            rtol = where(me[at.TIGHT] > 0.0, _TIGHTEST, rtol) * smaller(100.0 * motion, 1.0)
            rtol = larger(rtol, 2e-14)
        largest, total, change, response = (code.temporary() for _ in range(4))
        largest[0] = total[0] = change[0] = response[0] = 0.0
        counting = isinstance(scheme, Tsitouras) and self.role in ("paths", "explore")

        def note(i: Index | int, inverse: Lanes) -> None:
            error = abs(scheme.error[i]) * inverse
            largest[0], total[0] = larger(largest[0], error), total[0] + error
            if counting:  # the last two stages are at one time, so they estimate the Jacobian
                change[0] = larger(change[0], abs(self.new[i] - scheme.stage[i]) * inverse)
                response[0] = larger(response[0], abs(scheme.k[6][i] - scheme.k[5][i]) * inverse)

        for i, size in enumerate(sizes):
            if self.watch.lenient[i]:  # still close enough to keep its sign
                tolerance = smaller(rtol * larger(size, 0.1 * self.vec(at.PEAK)[i]), 0.05 * size)
                note(i, 1.0 / (tolerance + 1e-280))
                continue
            tolerance = rtol * size
            if self.equations.logarithmic[i] and self.equations.variant.form.brims[i] is not ZERO:
                left = abs(1.0 - self.equations.x[i] / self.vec(at.BRIM)[i])
                finest = 1e-15 * (1.0 + abs(self.z[i]))
                tolerance = smaller(tolerance, larger(finest, tolerance * 10.0 * left))
            if self.equations.noisy(i):
                noise = h * self.noise[i]
                if isinstance(scheme, Rosenbrock):
                    noise = noise / (1.0 + h * abs(scheme.jacobian[i * n + i]))
                tolerance = tolerance + larger(1e-287, noise)
            if not self.equations.logarithmic[i]:
                tolerance = tolerance + me[at.ATOL]
            note(i, 1.0 / tolerance)
        broken = total[0].differs(total[0])
        # Tangents get a loose tolerance, which keeps steps from damping an instability away.
        loose = 3e-2 if self.implicit else 1e-3
        for j in code.each(self.equations.variant.tangents + 1, 1, unroll=n <= 4):
            sizes = [self.watch.tangent_size(v.after(j * n)) for v in (self.z, self.new)]
            inverse = (1 / loose) / larger(*sizes)
            for k in code.each(n):
                note(j * n + k, inverse * self.vec(at.WEIGHT)[k])
        me.put(at.BROKEN, 1.0, live & broken)
        if counting:
            held = live & (h * response[0] > 1.5 * change[0])
            me[at.STIFF] = me[at.STIFF] + where(held, 1.0, 0.0)
        return where(broken, math.inf, largest[0])

    def _adapt(self, h: Lanes, error: Lanes, live: Lanes, cut_short: Lanes) -> None:
        # A float's bits are nearly its logarithm, so shifts give error^(-1/4) or ^(-13/64).
        bits = error.cast()
        shifts = [(2, -1)] if self.implicit else [(2, -1), (4, 1), (6, -1)]
        power = self.code.lift(_ONE - sum(sign * (_ONE >> by) for by, sign in shifts), "i64")
        for by, sign in shifts:
            power = power + (bits >> by) if sign > 0 else power - (bits >> by)
        following = h * smaller(larger(0.9 * power.cast(), 0.1), 5.0)
        following = where(cut_short, larger(following, self.me[at.H]), following)
        if self.role != "paths":  # a turning angle must not skip the section
            for i in filter(self.equations.angles.__getitem__, range(self.n)):
                following = smaller(following, larger(h / abs(self.new[i] - self.z[i]), 0.1 * h))
        self.me.put(at.H, larger(following, 1e-300), live)
