"""Opening a result, finished or not."""

import logging
from typing import TYPE_CHECKING

from sweep._core.errors import InputError
from sweep._core.files import PathLike, as_path
from sweep._results import store
from sweep._results.dataset import check_format, tidy
from sweep._results.manifest import find_unfinished, parts_folder
from sweep._study.readers import is_study

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger("sweep")


def open_result(path: PathLike) -> "xr.Dataset":
    """Open lazily a .nc or .zarr result, or the unfinished run that is to become it."""
    file = as_path(path, "result")
    if folder := find_unfinished(file):
        from sweep._execution.unfinished import open_unfinished

        return open_unfinished(folder)
    if is_study(file):
        raise InputError(
            f"{file}: this is a study, not a result. Run it first, with `sweep run`, and give the "
            ".nc file that it writes."
        )
    dataset = store.reader(file).open_dataset(file)
    try:
        check_format(dataset.attrs, file)
    except InputError:
        dataset.close()
        raise
    if find_unfinished(parts := parts_folder(file)):
        log.info("%s is a finished result. An unfinished run is in %s.", file, parts)
    return tidy(dataset)
