"""Records: named, typed fields in plain memory, for Python, lane code and drivers alike.

On its class a field is a handle, as in `block[Lane.dt]`. On a record it is a value, as in a
driver's `lane.dt`. Each cell has eight bytes: an `int` as it is, and all else as a float.
"""

from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, overload

T = TypeVar("T")
Kind = TypeVar("Kind")


class View(Generic[T]):
    """Cells of memory, with a stride for each of up to two indices, and no checks.

    The drivers compile it to an address. In Python it serves to try them on made-up data.
    """

    def __init__(self, cells: Any, start: int = 0, strides: tuple[int, int] = (1, 0)) -> None:
        self.cells, self.start, self.strides = cells, start, strides

    def _place(self, index: int | tuple[int, int]) -> int:
        i, j = index if isinstance(index, tuple) else (index, 0)
        return self.start + i * self.strides[0] + j * self.strides[1]

    def __getitem__(self, index: int | tuple[int, int]) -> T:
        return self.cells[self._place(index)]

    def __setitem__(self, index: int | tuple[int, int], value: T) -> None:
        self.cells[self._place(index)] = value


Floats = View[float]


def part(view: View[T], start: int, first: int, second: int) -> View[T]:
    """The cells from `view[start]` on, with strides that count in steps of `view`."""
    step = view.strides[0]
    return View(view.cells, view.start + start * step, (first * step, second * step))


class Field(Generic[T]):
    kind: Any
    row: int  # among the record's fields of the same class

    if TYPE_CHECKING:

        @overload
        def __get__(self, record: None, owner: type) -> Self: ...
        @overload
        def __get__(self, record: "Record", owner: type) -> T: ...
        def __get__(self, record: Any, owner: type) -> Any: ...
        def __set__(self, record: "Record", value: T) -> None: ...


class Scalar(Field[Kind]):
    """One float, int, flag or member of an enum."""

    def __init__(self, kind: type[Kind]) -> None:
        self.kind = kind


class Vector(Field[View[Kind]]):
    """One for each state."""

    def __init__(self, kind: type[Kind]) -> None:
        self.kind = kind


class Array(Scalar[Floats]):
    """The address of floats that lie elsewhere."""

    def __init__(self) -> None:
        self.kind = View


class Link(Field[Kind]):
    """A value that comes with the record and takes no cell, such as another record."""

    def __init__(self, kind: type[Kind]) -> None:
        self.kind = kind


class Record:
    scalars: ClassVar[list[Scalar[Any]]]
    vectors: ClassVar[list[Vector[Any]]]
    links: ClassVar[list[Link[Any]]]

    def __init_subclass__(cls) -> None:
        for group, kind in ("scalars", Scalar), ("vectors", Vector), ("links", Link):
            fields = [field for field in vars(cls).values() if isinstance(field, kind)]
            for row, field in enumerate(fields):
                field.row = row
            setattr(cls, group, fields)
