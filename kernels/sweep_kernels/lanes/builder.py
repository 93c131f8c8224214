"""Python arithmetic on `Lanes` writes LLVM instructions, each acting on many trajectories.

The vectors are explicit, so no model can fall off the vectorised path, and LLVM maps them onto
whatever the processor has. The only liberty taken with rounding is the fused multiply-add.
"""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from typing import Any

UNROLLED = 12  # loops up to this length are written out, and their arrays live in registers


def _operator(instruction: str, result: str = "", swap: bool = False) -> Callable[..., Lanes]:
    def method(self: Lanes, other: Lanes | float) -> Lanes:
        pair = self, self.code.lift(other, self.kind)
        a, b = pair[::-1] if swap else pair
        real, _, whole = instruction.partition("|")
        name = real if self.kind == "double" else whole
        return self.code.value(f"{name} {a}, {b.name}", result or self.kind)

    return method


class Lanes:
    """One value for each trajectory: a `double`, a truth value `i1` or the bits `i64`."""

    def __init__(self, code: Builder, name: str, kind: str) -> None:
        self.code, self.name, self.kind = code, name, kind

    def __str__(self) -> str:
        return f"{self.code.vector(self.kind)} {self.name}"

    __add__ = __radd__ = _operator("fadd contract|add")
    __mul__ = __rmul__ = _operator("fmul contract")
    __sub__ = _operator("fsub contract|sub")
    __rsub__ = _operator("fsub contract|sub", swap=True)
    __truediv__ = _operator("fdiv")
    __rtruediv__ = _operator("fdiv", swap=True)
    __and__ = _operator("|and")
    __or__ = _operator("|or")
    __xor__ = _operator("|xor")
    __lshift__ = _operator("|shl")
    __rshift__ = _operator("|lshr")
    __lt__ = _operator("fcmp olt", "i1")
    __le__ = _operator("fcmp ole", "i1")
    __gt__ = _operator("fcmp ogt", "i1")
    __ge__ = _operator("fcmp oge", "i1")
    equals = _operator("fcmp oeq|icmp eq", "i1")
    differs = _operator("fcmp une|icmp ne", "i1")

    def __neg__(self) -> Lanes:
        return self.code.value(f"fneg {self}")

    def __invert__(self) -> Lanes:
        return self ^ 1

    def __abs__(self) -> Lanes:
        return self.call("fabs")

    def __bool__(self) -> bool:
        raise TypeError("lanes differ, so choose between values with `where`")

    def call(self, intrinsic: str, *others: Lanes) -> Lanes:
        code, args = self.code, (self, *others)
        head = f"{code.vector()} @llvm.{intrinsic}.v{code.width}f64"
        code.declarations.add(f"declare {head}({', '.join([code.vector()] * len(args))})")
        return code.value(f"call {head}({', '.join(map(str, args))})")

    def cast(self) -> Lanes:
        """The bits of a number, or the number of some bits."""
        kind = "i64" if self.kind == "double" else "double"
        return self.code.value(f"bitcast {self} to {self.code.vector(kind)}", kind)


def where(test: Lanes, yes: Lanes | float, no: Lanes | float) -> Lanes:
    code = test.code
    return code.value(f"select {test}, {code.lift(yes)}, {code.lift(no)}")


def larger(first: Lanes | float, *others: Any) -> Lanes:
    """The maximum. A NaN in `first` stays, and one in the others is passed over."""
    result: Any = first
    for other in others:
        result = where(other > result, other, result)
    return result


def smaller(first: Lanes | float, *others: Any) -> Lanes:
    result: Any = first
    for other in others:
        result = where(other < result, other, result)
    return result


class Index:
    """The counter of a loop that is not written out."""

    def __init__(self, code: Builder, name: str) -> None:
        self.code, self.name = code, name

    def __str__(self) -> str:
        return self.name

    def __add__(self, other: Index | int) -> Index:
        return Index(self.code, self.code.assign(f"add i64 {self}, {other}"))

    def __mul__(self, other: int) -> Index:
        return Index(self.code, self.code.assign(f"mul i64 {self}, {other}"))

    __radd__ = __add__

    def lanes(self) -> Lanes:
        code = self.code
        number = code.assign(f"sitofp i64 {self} to double")
        first = code.value(f"insertelement {code.vector()} poison, double {number}, i32 0")
        return code.value(f"shufflevector {first}, {first}, {code.vector('i32')} zeroinitializer")


class Rows:
    """An array of `Lanes` in memory."""

    def __init__(self, code: Builder, base: str, offset: Index | int = 0) -> None:
        self.code, self.base, self.offset = code, base, offset

    def after(self, offset: Index | int) -> Rows:
        return Rows(self.code, self.base, self.offset + offset)

    def address(self, index: Index | int = 0) -> str:
        row = self.offset + index
        return self.code.assign(
            f"getelementptr inbounds {self.code.vector()}, ptr {self.base}, i64 {row}"
        )

    def __getitem__(self, index: Index | int) -> Lanes:
        return self.code.value(f"load {self.code.vector()}, ptr {self.address(index)}, align 32")

    def __setitem__(self, index: Index | int, value: Lanes | float) -> None:
        # Unless it is volatile, LLVM makes a masked store of `put`, which is slow on AMD's cores.
        store = "store volatile" if self.base == "%block" else "store"
        self.code.emit(f"{store} {self.code.lift(value)}, ptr {self.address(index)}, align 32")

    def put(self, index: Index | int, value: Lanes | float, mask: Lanes) -> None:
        self[index] = where(mask, value, self[index])


class Builder:
    """A module of functions whose first argument is a block of rows, `width` lanes wide."""

    def __init__(self, width: int, rows: int = 0) -> None:
        self.width = width
        self.rows = rows  # of the block; large temporary arrays are added at its end
        self.block = Rows(self, "%block")
        self.declarations: set[str] = set()
        self._functions: list[str] = []
        self._lines: list[str] = []
        self._locals: list[str] = []
        self._exits: list[str] = []
        self._numbers = count()

    def text(self) -> str:
        size = f"@rows = constant i64 {self.rows}\n@width = constant i64 {self.width}"
        return "\n".join([size, *sorted(self.declarations), *self._functions])

    def vector(self, kind: str = "double") -> str:
        return f"<{self.width} x {kind}>"

    def fresh(self, prefix: str) -> str:
        return f"{prefix}{next(self._numbers)}"

    def emit(self, line: str) -> None:
        self._lines.append(line)

    def assign(self, instruction: str) -> str:
        name = self.fresh("%v")
        self.emit(f"{name} = {instruction}")
        return name

    def value(self, instruction: str, kind: str = "double") -> Lanes:
        return Lanes(self, self.assign(instruction), kind)

    def lift(self, value: Lanes | float, kind: str = "double") -> Lanes:
        if isinstance(value, Lanes):
            return value
        literal = "0x" + struct.pack(">d", value).hex() if kind == "double" else int(value)
        return Lanes(self, f"splat ({kind} {literal})", kind)

    def temporary(self, size: int = 1) -> Rows:
        if size > 2 * UNROLLED:  # kept off the stack, which is small in some systems' threads
            self.rows += size
            return self.block.after(self.rows - size)
        name = self.fresh("%a")
        self._locals.append(f"{name} = alloca [{max(size, 1)} x {self.vector()}], align 64")
        return Rows(self, name)

    @contextmanager
    def function(self, name: str, arguments: Sequence[str], public: bool = False) -> Iterator[None]:
        outer = self._lines, self._locals
        self._lines, self._locals = [], []
        yield
        block = "ptr noalias %block" if public else "ptr %block"
        head = (
            f"define {'' if public else 'internal '}void @{name}({', '.join([block, *arguments])})"
        )
        # Without the width attributes, LLVM splits AVX-512 vectors in two on some processors.
        head += ' noinline nounwind "min-legal-vector-width"="512" "prefer-vector-width"="512" {'
        self._functions.append("\n".join([head, *self._locals, *self._lines, "ret void", "}"]))
        self._lines, self._locals = outer

    def each(self, stop: int, start: Index | int = 0, unroll: bool = True) -> Iterator[Index | int]:
        """Like `range(start, stop)`: written out if it is short, else a loop."""
        if unroll and isinstance(start, int) and stop - start <= UNROLLED:
            yield from range(start, stop)
        else:
            yield from self.loop(stop, start)

    def loop(self, stop: Index | int, start: Index | int = 0) -> Iterator[Index]:
        counter, test, body, end = map(self.fresh, ("%c", "test", "body", "end"))
        self._locals.append(f"{counter} = alloca i64")
        self.emit(f"store i64 {start}, ptr {counter}\nbr label %{test}\n{test}:")
        index = Index(self, self.assign(f"load i64, ptr {counter}"))
        more = self.assign(f"icmp slt i64 {index}, {stop}")
        self.emit(f"br i1 {more}, label %{body}, label %{end}\n{body}:")
        self._exits.append(end)
        yield index
        self._exits.pop()
        self.emit(f"store i64 {index + 1}, ptr {counter}\nbr label %{test}\n{end}:")

    def _branch(self, mask: Lanes, otherwise: str) -> None:
        label = self.fresh("some")
        bits = self.assign(f"bitcast {mask} to i{self.width}")
        some = self.assign(f"icmp ne i{self.width} {bits}, 0")
        self.emit(f"br i1 {some}, label %{label}, label %{otherwise}\n{label}:")

    def leave_unless_any(self, mask: Lanes) -> None:
        """Break out of the innermost loop if `mask` holds in no lane."""
        self._branch(mask, self._exits[-1])

    @contextmanager
    def if_any(self, mask: Lanes) -> Iterator[None]:
        """Skip the body if `mask` holds in no lane. It must leave the other lanes as they are."""
        end = self.fresh("end")
        self._branch(mask, end)
        yield
        self.emit(f"br label %{end}\n{end}:")

    def libm(self, name: str, *args: Lanes) -> Lanes:
        """A function of the C library, lane by lane."""
        self.declarations.add(f"declare double @{name}({', '.join(['double'] * len(args))})")
        cells = self.temporary(len(args))
        for row, arg in enumerate(args):
            cells[row] = arg
        for lane in self.loop(self.width):
            places = [
                self.assign(f"getelementptr double, ptr {cells.address(row)}, i64 {lane}")
                for row in range(len(args))
            ]
            loaded = ", ".join("double " + self.assign(f"load double, ptr {p}") for p in places)
            self.emit(
                f"store double {self.assign(f'call double @{name}({loaded})')}, ptr {places[0]}"
            )
        return cells[0]
