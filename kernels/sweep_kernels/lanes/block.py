"""The fields of `Lane` as lane code sees them: each in all lanes at once."""

from typing import Any, overload

from sweep_kernels.abi.fields import Halt, Lane, Term
from sweep_kernels.abi.records import Scalar, Vector
from sweep_kernels.abi.variant import Variant
from sweep_kernels.lanes.builder import Builder, Lanes, Rows, where


class Block:
    """A flag is read and written as a mask."""

    def __init__(self, code: Builder, variant: Variant) -> None:
        self.rows, self.variant = code.block, variant

    @overload
    def __getitem__(self, field: Scalar[Any]) -> Lanes: ...
    @overload
    def __getitem__(self, field: Vector[float] | Term) -> Rows: ...
    def __getitem__(self, field: Any) -> Lanes | Rows:
        if isinstance(field, Term):
            return self.rows.after(self.variant.term(field))
        if isinstance(field, Vector):
            return self.rows.after(self.variant.row(field))
        return self.rows[field.row] > 0.0 if field.kind is bool else self.rows[field.row]

    def __setitem__(self, field: Scalar[Any], value: Lanes | float) -> None:
        mask = isinstance(value, Lanes) and value.kind == "i1"
        self.rows[field.row] = where(value, 1.0, 0.0) if mask else value  # type: ignore[arg-type]

    def put(self, field: Scalar[Any], value: Lanes | float, mask: Lanes) -> None:
        self.rows.put(field.row, value, mask)

    def count(self, field: Scalar[float], mask: Lanes) -> None:
        self[field] = self[field] + where(mask, 1.0, 0.0)

    def flag(self, field: Vector[bool], state: int) -> Lanes:
        return self.rows[self.variant.row(field, state)] > 0.0

    def live(self) -> Lanes:
        return self[Lane.halt].equals(Halt.NONE)
