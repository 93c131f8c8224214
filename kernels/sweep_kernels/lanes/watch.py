"""What a burst notes on the side of its steps, for the driver of its role."""

from sweep_kernels.abi import layout as at
from sweep_kernels.lanes import maths
from sweep_kernels.lanes.builder import Lanes, Rows, larger, smaller, where
from sweep_kernels.lanes.equations import Equations

MEMORY = 1e-3  # the error of a plain state that is no population may be relative to this much of
# its largest value, since a state that passes through zero has no size of its own there


class Watch:
    def __init__(self, equations: Equations) -> None:
        self.equations, self.code, self.n = equations, equations.code, equations.n
        self.me, self.vec = equations.code.block, equations.vector
        self.role = equations.variant.role
        self.adaptive = equations.variant.method == "auto"
        self.y = self.vec(at.Y)
        #: The states whose errors are relative to their peak, on condition that none rebounds.
        self.lenient = [
            self.adaptive and self.role == "settle" and g is not None
            for g in equations.variant.form.per_capita
        ]

    def begin(self) -> None:
        """Bring the tangent back to unit size."""
        if self.role != "explore":
            return
        v, weight = self.vec(at.TANGENT), self.vec(at.WEIGHT)
        size = self.tangent_size(v)
        self.me[at.GROWTH] = self.me[at.GROWTH] + maths.log(size)
        shrink = 1.0 / size
        for i in self.code.each(self.n):
            factor = where(weight[i] > 0.0, shrink, 0.0)
            for vector in (at.Y,) if self.adaptive else (at.Y, at.Y0, at.C2):
                self.vec(vector + 1)[i] = self.vec(vector + 1)[i] * factor

    def tangent_size(self, v: Rows) -> Lanes:
        size = self.code.temporary()
        size[0] = 1e-290
        for i in self.code.each(self.n):
            size[0] = larger(size[0], abs(v[i]) * self.vec(at.WEIGHT)[i])
        return size[0]

    def returned(self, new: Rows, accepted: Lanes) -> Lanes:
        """Which lanes cross the section near their anchor in this step, or land near it."""
        me, anchor, weight = self.me, self.vec(at.ANCHOR), self.vec(at.WEIGHT)
        offsets = [new[i] - anchor[i] for i in range(self.n)]
        offsets = [
            maths.wrapped(d) if angle else d
            for d, angle in zip(offsets, self.equations.angles, strict=True)
        ]
        side = self.code.lift(0.0)
        for i, offset in enumerate(offsets):
            side = side + self.vec(at.NORMAL)[i] * offset
        crossed = accepted & (me[at.SIDE] < 0.0) & (side >= 0.0)
        pointwise = accepted & (me[at.POINTWISE] > 0.0)
        beyond = where(pointwise, 0.0, side / (side - me[at.SIDE]))
        me.put(at.SIDE, side, accepted)
        me[at.LAPS] = me[at.LAPS] + where(crossed | pointwise, 1.0, 0.0)
        distance = stride = self.code.lift(0.0)
        for i, offset in enumerate(offsets):
            change = new[i] - self.y[i]
            distance = larger(distance, abs(offset - beyond * change) * weight[i])
            stride = larger(stride, abs(change) * weight[i])
        reach = me[at.RADIUS] + where(pointwise, 0.0, 0.25 * stride)  # a step is not straight
        return (crossed | pointwise) & (distance < reach)

    def stepped(self) -> None:
        """Track extremes."""
        for i, logarithmic in enumerate(self.equations.logarithmic):
            y = self.y[i]
            if self.lenient[i]:
                self.vec(at.DIP)[i] = smaller(self.vec(at.DIP)[i], abs(y))
                self._track(at.PEAK, i, abs(y))
                continue
            if self.adaptive and not logarithmic:
                remembered = where(self.vec(at.POPULATION)[i] > 0.0, 0.0, MEMORY * abs(y))
                self._track(at.SIZE, i, remembered)
            if self.role in ("settle", "explore"):
                self._track(at.PEAK, i, y if logarithmic else abs(y))
                if self.role == "explore" or not logarithmic:
                    self.vec(at.TROUGH)[i] = smaller(self.vec(at.TROUGH)[i], y)
            if self.role == "explore":
                self._track(at.HIGH, i, y)
                self.vec(at.LOW)[i] = smaller(self.vec(at.LOW)[i], y)

    def _track(self, vector: int, i: int, value: Lanes) -> None:
        self.vec(vector)[i] = larger(self.vec(vector)[i], value)

    def end(self) -> None:
        equations, me, x = self.equations, self.me, self.vec(at.X)
        if self.role != "paths":
            for i in range(self.n):
                if not equations.logarithmic[i]:
                    self.y[i] = off_zero(self.y[i])
        equations.to_states(me[at.T], self.y, x)
        for i in filter(self.lenient.__getitem__, range(self.n)):
            size, dip, peak = abs(x[i]), self.vec(at.DIP)[i], self.vec(at.PEAK)[i]
            jumped = x[i] * self.vec(at.START)[i] < 0.0  # over the pole of a saturated rate
            me.put(at.REBOUND, 1.0, ((dip < at.SHALLOW * peak) & (size > 10.0 * dip)) | jumped)
            self.vec(at.DIP).put(i, size, size >= peak)
        for j in self.code.each(self.n):
            me[at.LARGEST] = larger(me[at.LARGEST], abs(x[j]))
        if self.role in ("settle", "explore"):
            scale = self.vec(at.SCALE)
            equations.to_states(me[at.T], self.vec(at.PEAK), scale)
            for i, angle in enumerate(equations.angles):
                scale[i] = 1.0 if angle else abs(scale[i])
        elif self.role == "measure":
            self._sample()
        elif self.role == "spectrum":
            self._orthonormalise()

    def _sample(self) -> None:
        """The states and observed quantities at even fractions of the last step."""
        equations, me, variant = self.equations, self.me, self.equations.variant
        report = equations.routine([equations.states], [*equations.states, *variant.form.observed])
        y = self.code.temporary(self.n)
        for k in self.code.loop(at.SAMPLES + 1 if self.adaptive else 2):
            s = k.lanes() * (1 / at.SAMPLES if self.adaptive else 1.0)
            for i in self.code.each(self.n):
                old, c2, c3, c4 = (self.vec(v)[i] for v in (at.Y0, at.C2, at.C3, at.C4))
                if self.adaptive:
                    y[i] = old + s * (self.y[i] - old + (1 - s) * (c2 + s * (c3 + (1 - s) * c4)))
                else:
                    y[i] = where(s > 0.0, self.y[i], old)
            t = me[at.T] - (1 - s) * me[at.LAST_H]
            report(t, equations.states_at(t, y), me.after(k * variant.reported + variant.samples))

    def _orthonormalise(self) -> None:
        """Modified Gram-Schmidt on the tangents, adding up the logarithms of their lengths."""
        code, n, weight = self.code, self.n, self.vec(at.WEIGHT)
        tangents, growths, total = self.vec(at.TANGENT), self.vec(at.GROWTHS), code.temporary()

        def dot(a: Rows, b: Rows) -> Lanes:
            total[0] = 0.0
            for i in code.each(n):
                total[0] = total[0] + (a[i] * weight[i]) * (b[i] * weight[i])
            return total[0]

        for j in code.each(n, unroll=n <= 4):
            own = tangents.after(j * n)
            length = larger(dot(own, own), 1e-300).call("sqrt")
            growths[j] = growths[j] + maths.log(length)
            shrink = 1.0 / length
            for i in code.each(n):
                own[i] = own[i] * shrink
            for later in code.each(n, j + 1, unroll=n <= 4):
                other = tangents.after(later * n)
                share = dot(own, other)
                for i in code.each(n):
                    other[i] = other[i] - share * own[i]


def off_zero(y: Lanes) -> Lanes:
    """Hold a value that is about to underflow at the floor."""
    tiny = (abs(y) < at.FLOOR) & y.differs(0.0)
    return where(tiny, y.code.lift(at.FLOOR).call("copysign", y), y)
