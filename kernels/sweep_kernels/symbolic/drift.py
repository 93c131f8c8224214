"""Each expression in the long run: a steady drift in time, plus a part that repeats or is a trend.

`t` drifts at 1 and `floor(t/T)` at 1/T, so `t - floor(t/T)*T` does not drift, and repeats. A *wave*
is a function that turns the drift of its argument into something that repeats.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from sweep_kernels.symbolic.expr import (
    COMPARISONS,
    ONE,
    TIME,
    ZERO,
    Expr,
    apply,
    depending_on,
    number,
    walk,
)
from sweep_kernels.symbolic.rounding import ROUNDING

TURNS = {"sin": math.tau, "cos": math.tau, "tan": math.pi}
_GOLDEN = (math.sqrt(5) - 1) / 2


class Course(NamedTuple):
    """An expression as `drift*t + rest`. Drifts and truth values are in the parameters alone."""

    drift: Expr
    rest: Expr  # with whatever repeats held still
    repeats: Expr = ONE  # whether the rest does
    monotone: bool = False  # without a drift it ends up constant, and `rest` is its value
    shows: tuple[Expr, ...] = ()  # for each operand, whether its waves still matter in the end

    @property
    def trend(self) -> Expr:
        return self.drift * TIME + self.rest

    @property
    def constant(self) -> bool:
        return self.monotone and self.drift is ZERO


def _sum(a: Expr, b: Expr) -> Expr:
    """Drifts that cancel but for rounding, as 1 and (1/T)*T, do cancel."""
    if ZERO in (a, b):
        return a + b
    return apply("if", apply("le", apply("abs", a + b), ROUNDING * apply("abs", a)), 0, a + b)


def _lead(a: Course, b: Course) -> Expr:
    """What has the sign of a - b in the end. No drift makes up for an infinite head start."""
    gain, gap = _sum(a.drift, -b.drift), a.rest - b.rest
    return apply("if", apply("and", gain, apply("lt", apply("abs", gap), math.inf)), gain, gap)


def _chosen(test: Expr, yes: Course, no: Course) -> Course:
    drift, rest, repeats = (apply("if", test, a, b) for a, b in zip(yes[:3], no[:3], strict=True))
    return Course(drift, rest, repeats, yes.monotone and no.monotone, (test, apply("not", test)))


class Courses(dict[Expr, Course]):
    """The course of every subexpression, and the period of each of the `waves`."""

    def __init__(self, roots: Sequence[Expr], states: Sequence[Expr]) -> None:
        self.waves: dict[Expr, Expr] = {}
        self._moving, timed = depending_on(roots, states), depending_on(roots, [TIME])
        self._stepped = depending_on(roots, [x for x in timed if x.op == "floor"])
        for node in walk(roots):
            if node is TIME:
                self[node] = Course(ONE, ZERO, monotone=True)
            elif node not in timed:
                self[node] = Course(ZERO, node, monotone=node not in self._moving)
            else:
                parts = [self[arg] for arg in node.args]
                course = self._decided(node, parts) or self._linear(node, parts)
                self[node] = course or self._wave(node, parts) or self._level(node, parts)

    def _held(self) -> float:
        """A value to hold something at. No two are alike, so that none hides a trend by chance."""
        return 0.2 + 0.6 * (len(self) * _GOLDEN % 1)

    def _monotone(self, node: Expr, parts: Sequence[Course]) -> bool:
        """Whether the sum or difference of the operands is. Two staircases may leave a ripple."""
        alone = sum(not part.constant for part in parts) <= 1
        return all(part.monotone for part in parts) and (alone or node not in self._stepped)

    def _decided(self, node: Expr, parts: Sequence[Course]) -> Course | None:
        """A switch that is thrown for good, as in `t > 100` or `max(t - 100, 0)`."""
        op, a, b, zero = node.op, parts[0], parts[-1], Course(ZERO, ZERO)
        if all(part.constant for part in parts):
            value = apply(op, *(part.rest for part in parts))
        elif op == "if" and a.constant:
            course = _chosen(a.rest, *parts[1:])
            return course._replace(shows=(ZERO, *course.shows))
        elif not self._monotone(node, parts):
            return None
        elif op in ("min", "max"):
            return _chosen(apply("le" if op == "min" else "ge", _lead(a, b), 0), a, b)
        elif op == "abs":
            sign = 2 * apply("ge", _lead(a, zero), 0) - 1
            return Course(sign * a.drift, sign * a.rest, monotone=True, shows=(ONE,))
        elif op in COMPARISONS:
            value = apply(op, _lead(a, b), 0)
        elif op in ("sign", "heaviside"):
            value = apply(op, _lead(a, zero))
        else:
            return None
        return Course(ZERO, value, monotone=True, shows=(ZERO,) * len(parts))

    def _linear(self, node: Expr, parts: Sequence[Course]) -> Course | None:
        op, a, b = node.op, parts[0], parts[-1]
        if op in ("add", "sub"):
            drift = _sum(a.drift, b.drift if op == "add" else -b.drift)
        elif op == "neg":
            drift = -a.drift
        elif op in ("mul", "div") and b.constant:
            drift = apply(op, a.drift, b.rest)
        elif op == "mul" and a.constant:
            drift = a.rest * b.drift
        else:
            return None
        rest, shows = apply(op, *(part.rest for part in parts)), (ONE,) * len(parts)
        return Course(drift, rest, a.repeats * b.repeats, self._monotone(node, parts), shows)

    def _wave(self, node: Expr, parts: Sequence[Course]) -> Course | None:
        op, a, b = node.op, parts[0], parts[-1]
        if op == "mod" and b.constant:
            phase, turn = a, b.rest
        elif op == "pow" and node.args[0] is number(-1):
            phase, turn = b, number(2)
        elif op in TURNS or op == "floor":
            phase, turn = a, number(TURNS.get(op, 1))
        else:
            return None
        if phase.drift is ZERO:
            return None
        self.waves[node] = apply("abs", turn / phase.drift)
        if op == "floor":
            rest = apply("if", a.drift, a.rest - self._held(), apply(op, a.rest))
            return a._replace(rest=rest, shows=(ONE,))
        return self._curved(node, [part._replace(drift=ZERO) for part in parts])

    def _level(self, node: Expr, parts: Sequence[Course]) -> Course:
        """Sides that drift alike, as in `t < floor(t) + 0.5`, are compared without that drift."""
        if node.op not in (*COMPARISONS, "min", "max", "if"):
            return self._curved(node, parts)
        *test, a, b = parts
        if ZERO in (a.drift, b.drift):
            return self._curved(node, parts)
        gain = _sum(a.drift, -b.drift)
        sides = [side._replace(drift=apply("if", gain, side.drift, 0)) for side in (a, b)]
        common = ZERO if node.op in COMPARISONS else apply("if", gain, 0, a.drift)
        return self._curved(node, [*test, *sides])._replace(drift=common)

    def _curved(self, node: Expr, parts: Sequence[Course]) -> Course:
        """What drifts into such a function is a trend, and swamps the waves that ride on it."""
        level = tuple(apply("eq", part.drift, 0) for part in parts)
        repeating = [part.repeats * flat for part, flat in zip(parts, level, strict=True)]
        repeats, trends = reduce(lambda a, b: a * b, repeating), [part.trend for part in parts]
        rest = apply(node.op, *trends)
        # A window that happens to be shut where its wave is held must not hide what is behind it.
        if node.op == "if" and node.args[0] not in self._moving:
            rest = apply("if", repeating[0], self._held() * trends[1] + trends[2], rest)
        elif node.op not in ("mul", "div") and node not in self._moving:
            rest = apply("if", repeats, self._held(), rest)
        return Course(ZERO, rest, repeats, shows=level)
