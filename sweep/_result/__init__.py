"""Results in format 1: their provenance, their flags, and saving and opening them."""

import json
import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep import _store
from sweep._errors import InputError
from sweep._files import PathLike, as_path, check_writable, replacing
from sweep._readers import is_study
from sweep._study import Study, from_dict, to_dict
from sweep._version import __version__

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 1

log = logging.getLogger("sweep")


def provenance(study: Study, kind: str) -> dict[str, Any]:
    """The attributes of every dataset. `kind` is sweep, trajectory, equilibria or diagram."""
    return {
        "format_version": FORMAT_VERSION,
        "sweep_version": __version__,
        "kind": kind,
        "study": json.dumps(to_dict(study), ensure_ascii=False),
    }


def check_format(attrs: Mapping[str, Any], where: object) -> None:
    version = attrs.get("format_version")
    texts = all(isinstance(attrs.get(key), str) for key in ("kind", "study"))
    if isinstance(version, int | np.integer) and version > FORMAT_VERSION:
        raise InputError(
            f"{where}: it is in format {version}, and this version of sweep ({__version__}) reads "
            f"format {FORMAT_VERSION}. Install a newer version."
        )
    if not isinstance(version, int | np.integer) or not texts:
        raise InputError(
            f"{where}: it is not a result of sweep, or it has lost the attributes format_version, "
            "kind and study. Give a result as sweep made it, or a selection from one."
        )


def check_selection(data: "xr.DataArray", where: object) -> None:
    """Refuse a variable that xarray's operations have left empty, or without its flags."""
    is_flag = data.dtype.kind in "iu" and "flag_meanings" in data.attrs
    if data.name in ("outcome", "attractor") and not is_flag:
        raise InputError(
            f"{where}: {data.name!r} has lost its flags, as happens with where() or interp(). "
            "Select points with sel() or isel()."
        )
    if not data.size:
        raise InputError(f"{where}: it has no points. Select a range that holds some.")


def study_from(attrs: Mapping[str, Any], where: object) -> Study:
    check_format(attrs, where)
    try:
        data = json.loads(attrs["study"])
    except (ValueError, RecursionError):
        data = None
    if not isinstance(data, dict):
        raise InputError(f"{where}: its attribute 'study' is damaged. Run the study again.")
    return from_dict(data, str(where))


def study_of(dataset: "xr.Dataset") -> Study:
    return study_from(dataset.attrs, dataset.encoding.get("source", "dataset"))


def stored_attrs(path: PathLike) -> dict[str, Any]:
    """The attributes of a result or an unfinished run, read without xarray."""
    from sweep._parts import find_unfinished, read_manifest

    file = as_path(path, "result")
    folder = find_unfinished(file)
    attrs = read_manifest(folder)["attrs"] if folder else _store.reader(file).attributes(file)
    check_format(attrs, file)
    return attrs


def stored_study(path: PathLike) -> Study:
    return study_from(stored_attrs(path), path)


def open_result(path: PathLike) -> "xr.Dataset":
    """Open lazily a .nc or .zarr result, or the unfinished run that is to become it."""
    from sweep._parts import find_unfinished, parts_folder

    file = as_path(path, "result")
    if folder := find_unfinished(file):
        from sweep._result.unfinished import open_unfinished

        return open_unfinished(folder)
    if is_study(file):
        raise InputError(
            f"{file}: this is a study, not a result. Run it first, with `sweep run`, and give the "
            ".nc file that it writes."
        )
    dataset = _store.reader(file).open_dataset(file)
    try:
        check_format(dataset.attrs, file)
    except InputError:
        dataset.close()
        raise
    if find_unfinished(parts := parts_folder(file)):
        log.info("%s is a finished result. An unfinished run is in %s.", file, parts)
    return tidy(dataset)


def tidy(dataset: "xr.Dataset") -> "xr.Dataset":
    """Give flags their arrays back: netCDF reads one number as a scalar, and Zarr reads lists."""
    for variable in dataset.variables.values():
        for key in ("flag_values", "flag_masks"):
            if key in variable.attrs and variable.dtype.kind in "iu":
                variable.attrs[key] = np.atleast_1d(variable.attrs[key]).astype(variable.dtype)
    return dataset


def save(dataset: "xr.Dataset", path: PathLike) -> None:
    """Write any of our datasets as .nc, .zarr or .csv, and replace `path` in one step."""
    file = as_path(path)
    writer = _store.writer(file)
    check_writable(file)
    with replacing(file) as temporary:
        writer.write_dataset(dataset, temporary)


def words(flags: "xr.DataArray") -> np.ndarray:
    """The meaning of each value. Bits that are set together are joined by `+`."""
    meanings = flags.attrs["flag_meanings"].split()
    codes, places = np.unique(flags.values, return_inverse=True)
    if "flag_masks" in flags.attrs:
        bits = list(zip(np.atleast_1d(flags.attrs["flag_masks"]), meanings, strict=True))
        found = ["+".join(w for bit, w in bits if int(code) & bit) or "none" for code in codes]
    else:
        known = dict(zip(np.atleast_1d(flags.attrs["flag_values"]), meanings, strict=True))
        found = [known.get(code, str(code)) for code in codes]
    return np.array(found, dtype=str)[places.ravel()].reshape(flags.shape)
