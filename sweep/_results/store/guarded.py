"""Lazy variables that report a damaged file as bad input, however late they are read."""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.core import indexing

from sweep._results.store.reading import unreadable


def guarded(variable: xr.Variable, path: Path) -> xr.Variable:
    data = indexing.LazilyIndexedArray(_Array(variable, path))
    return xr.Variable(variable.dims, data, variable.attrs, variable.encoding)


class _Array(xr.backends.BackendArray):
    def __init__(self, variable: xr.Variable, path: Path) -> None:
        self.shape, self.dtype = variable.shape, variable.dtype
        self._variable, self._path = variable, path

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        try:
            return self._variable[key].values
        except (OSError, RuntimeError) as error:
            raise unreadable(self._path, error) from None
