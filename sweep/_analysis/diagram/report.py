"""A diagram's special points and stable stretches, as JSON data and as text."""

import json
from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._core.text import aligned

if TYPE_CHECKING:
    import xarray as xr

CODIMENSION_TWO = ("bogdanov_takens", "cusp", "bautin", "zero_hopf")
_MOST_STATES = 6  # in one line of the table


def as_data(dataset: "xr.Dataset") -> dict[str, Any]:
    data: dict[str, Any] = {"bifurcations": _special_points(dataset)}
    if "cycle_branch" in dataset:
        data["cycles"] = _cycle_points(dataset)
    return data | {"warnings": json.loads(dataset.attrs["warnings"])}


def _rows(dataset: "xr.Dataset", table: str) -> Iterator[dict[str, Any]]:
    """A table's rows as plain values, with a dict for those along `parameter` or `state`."""
    columns = {}
    for name, variable in dataset.data_vars.items():
        if table in variable.dims:
            column = variable.values.tolist()
            if variable.dims[-1] in ("parameter", "state"):
                keys = dataset[variable.dims[-1]].values.tolist()
                column = [dict(zip(keys, values, strict=True)) for values in column]
            columns[str(name)] = column
    for values in zip(*columns.values(), strict=True):
        yield dict(zip(columns, values, strict=True))


def _given(entry: dict[str, Any]) -> dict[str, Any]:
    """Without the keys that do not apply: None, an empty text or NaN."""
    return {
        key: value for key, value in entry.items() if value not in (None, "") and value == value
    }


def _special_points(dataset: "xr.Dataset") -> list[dict[str, Any]]:
    points = []
    for row in _rows(dataset, "bifurcation"):
        point = {
            "type": row["type"],
            "parameters": row["bifurcation_parameters"],
            "state": row["bifurcation_state"],
            "curve": row.get("curve"),
            "label": row["bifurcation_label"],
            "criticality": None if row["criticality"] == "none" else row["criticality"],
            "period": row["onset_period"] if np.isfinite(row["onset_period"]) else None,
            "attracting": row["attracting"],
        }
        if row["type"] in CODIMENSION_TWO:
            point |= {name: row.get(name) for name in ("coefficient", "second_coefficient")}
        points.append(_given(point))
    return points


def _cycle_points(dataset: "xr.Dataset") -> list[dict[str, Any]]:
    keys = "branch", "parameters", "period", "stable", "minimum", "maximum", "label", "end"
    return [_given({key: row[f"cycle_{key}"] for key in keys}) for row in _rows(dataset, "cycle")]


def as_text(dataset: "xr.Dataset") -> str:
    points = _special_points(dataset)
    if "curve" in dataset:
        rows = [_curve_row(list(group)) for _, group in groupby(points, lambda p: p["curve"])]
        return "\n".join(aligned(rows)) or "No curve of bifurcations was found."
    specials = "\n".join(aligned([_point_row(point) for point in points]))
    return "\n\n".join([specials or "No bifurcation was found.", _stable_stretches(dataset)])


def _pairs(values: dict[str, float], digits: int) -> str:
    shown = [f"{name} = {value:.{digits}g}" for name, value in values.items()]
    return ", ".join(shown[:_MOST_STATES] + ["..."] * (len(shown) > _MOST_STATES))


def _point_row(point: dict[str, Any]) -> list[str]:
    details = [point["criticality"]] if "criticality" in point else []
    details += [f"period {point['period']:.6g}"] if "period" in point else []
    details += [] if point["attracting"] else ["already unstable"]
    where = f"{point['label']}: " if "label" in point else ""
    state = where + _pairs(point["state"], 6)
    return [point["type"], _pairs(point["parameters"], 10), state, ", ".join(details)]


def _curve_row(points: list[dict[str, Any]]) -> list[str]:
    first, last = (_pairs(point["parameters"], 7) for point in (points[0], points[-1]))
    course = f"closed, through {first}" if first == last and points[1:] else f"{first}  to  {last}"
    sides = {point.get("criticality") for point in points}
    details = [" and ".join(s for s in ("supercritical", "subcritical") if s in sides)]
    details += [] if any(point["attracting"] for point in points[1:-1]) else ["already unstable"]
    name = f"curve {points[0]['curve']}", points[0]["type"], points[0].get("label", "")
    return [*name, course, ", ".join(filter(None, details))]


def stretches(dataset: "xr.Dataset") -> Iterator[tuple[str, slice]]:
    """Each stretch's stability and its rows. Neighbours share the special point between them."""
    branch, stability = dataset["branch"].values, dataset["equilibrium_stability"].values

    def piece(row: int) -> str | None:
        ends = set(stability[row : row + 2])
        if branch[row] != branch[row + 1]:
            return None
        return next(word for word in ("unstable", "stable", "neutral") if word in ends)

    pieces = [(word, list(rows)) for word, rows in groupby(range(len(branch) - 1), piece)]
    for word, rows in pieces:
        if word:
            yield word, slice(rows[0], rows[-1] + 2)


def _stable_stretches(dataset: "xr.Dataset") -> str:
    name, values = dataset["parameter"].item(), dataset["equilibrium_parameters"].values[:, 0]
    labels, branch = dataset["equilibrium_label"].values, dataset["branch"].values
    spans: dict[tuple[int, float], list[tuple[float, float, str]]] = {}
    for stability, part in stretches(dataset):
        if stability == "stable":
            own = np.flatnonzero(branch == branch[part.start])
            # A closed branch begins and ends amid one stretch.
            first, last = values[own[[0, -1]]]
            amid = values[own].min() < first < values[own].max()
            closed = amid and abs(last - first) <= 1e-12 * abs(first)
            joins = closed and (part.start == own[0] or part.stop == own[-1] + 1)
            label = labels[part.start] or f"branch {branch[part.start]}"
            span = values[part].min(), values[part].max(), label
            spans.setdefault((own[0], -1 if joins else part.start), []).append(span)
    rows = [(min(group)[0], max(b for _, b, _ in group), group[0][2]) for group in spans.values()]
    table = [[label, f"stable for {name} from {a:.7g} to {b:.7g}"] for a, b, label in sorted(rows)]
    return "\n".join(aligned(table)) or "No stable equilibrium was found."
