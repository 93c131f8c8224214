"""A claimed bifurcation: its keys, and its test against a diagram."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from sweep._analysis.claims import assertions
from sweep._analysis.claims.assertions import expression
from sweep._analysis.diagram.kinds import CODIMENSION_TWO, KINDS, OF_CYCLES
from sweep._analysis.diagram.stretches import cycle_values
from sweep._core.errors import InputError
from sweep._core.text import listed, quoted, suggestion
from sweep._model import checks
from sweep._model.checks import key
from sweep._study import ranges
from sweep._study.axes import completed
from sweep._study.study import Study
from sweep_kernels.symbolic.expr import names_in
from sweep_kernels.symbolic.rounding import tabulate

if TYPE_CHECKING:
    import xarray as xr

KEYS = ("bifurcation", "at", "criticality")
_FOREIGN = {*assertions.KEYS, "equilibrium", "where", "assuming"} - {"exists"}
_SIDES = ("supercritical", "subcritical", "degenerate")
_WITH_SIDES = ("pitchfork", "hopf", "flip", "neimark_sacker")
#: Papers use the name for a cycle also for a map's fixed point.
_ALSO = {"period_doubling": "flip", "torus": "neimark_sacker"}
_MOST_LISTED = 6


@dataclass(frozen=True, slots=True)
class Bifurcation:
    type: str
    at: dict[str, Any]  # numbers or formulas, as given; empty for anywhere in the range
    criticality: str
    exists: bool

    @property
    def text(self) -> str:
        text = f"there is {'a' if self.exists else 'no'} {self.criticality} {self.type} point"
        place = f" at {assertions.coordinates_text(self.at)}" if self.at else ""
        return " ".join(text.split()) + place


def _type(given: Any, where: str) -> str:
    if (word := checks.text(given, where)) in KINDS:
        return word
    meant = [kind for kind, names in KINDS.items() if word.lower() in map(str.lower, names)]
    hint = f"Write {' or '.join(map(quoted, meant))}." if meant else suggestion(word, KINDS)
    raise InputError(f"{where}: there is no type {quoted(word)}. {hint}")


def read(keys: Mapping[str, Any], where: str) -> Bifurcation | None:
    """None for a claim of another kind."""
    if "bifurcation" not in keys:
        for name in (name for name in KEYS if name in keys):
            raise InputError(
                f"{key(where, name)}: this describes a bifurcation. Name its type, as in "
                'bifurcation = "hopf", or fix values with the key values.'
            )
        return None
    for name in (name for name in keys if name in _FOREIGN):
        raise InputError(
            f"{key(where, name)}: this does not apply to a bifurcation. Make it a claim of its own."
        )
    kind, side = _type(keys["bifurcation"], key(where, "bifurcation")), ""
    if "criticality" in keys:
        place = key(where, "criticality")
        if (side := checks.text(keys["criticality"], place)) not in _SIDES:
            raise InputError(f"{place}: there is no {quoted(side)}. {suggestion(side, _SIDES)}")
        if kind not in _WITH_SIDES:
            raise InputError(f"{place}: it is found only for {listed(_WITH_SIDES)}. Remove it.")
    at = keys.get("at", {})
    if not isinstance(at, Mapping):
        raise InputError(f"{key(where, 'at')}: name the parameter, as in at = {{ r = 2.5 }}.")
    return Bifurcation(
        kind, dict(at), side, checks.flag(keys.get("exists", True), key(where, "exists"))
    )


def place(claimed: Bifurcation, study: Study) -> np.ndarray:
    """The claimed values in the order of the study's axes, or NaN for anywhere."""
    count = 2 if claimed.type in CODIMENSION_TWO else 1
    if len(study.sweep) != count:
        needed = "one range" if count == 1 else "two ranges"
        spans = ", ".join(
            f"{n} = {{ start = 1, stop = 4 }}" for n in [*claimed.at, "a", "b"][:count]
        )
        raise InputError(
            f"over: a {claimed.type} point is sought over {needed}, "
            f"not {len(study.sweep)}. Write it like over = {{ {spans} }}."
        )
    if not claimed.at:
        return np.full(count, np.nan)
    if claimed.at.keys() != study.sweep.keys():
        raise InputError(
            f"at: this gives {listed(claimed.at)}, but `over` varies {listed(study.sweep)}. "
            "Use the same names in both, and fix others under `values`."
        )
    values = []
    for name, axis in study.sweep.items():
        where, (low, high) = key("at", name), ranges.ends(axis)
        formula = expression(claimed.at[name], study.model, where)
        known = {k: v for k, v in completed(study, {}).items() if k not in study.sweep}
        if unknown := sorted(names_in([formula]) - known.keys()):
            raise InputError(f"{where}: this uses {unknown[0]}, which has no fixed value here.")
        values.append(tabulate([formula], known).item())
        if not low < values[-1] < high:
            raise InputError(
                f"{where}: {values[-1]:g} is not inside the range from {low:g} to {high:g}. "
                "Give a wider one under `over`."
            )
    return np.array(values)


class Diagrams:
    """Claims about the same range share one diagram."""

    def __init__(self, workers: int | None = None) -> None:
        self._workers = workers
        self._known: list[tuple[Study, bool, xr.Dataset]] = []

    def of(self, study: Study, cycles: bool) -> "xr.Dataset":
        from sweep._analysis.diagram import diagram

        for other, has_cycles, dataset in self._known:
            if other == study and has_cycles >= cycles:
                return dataset
        # Some branches of cycles are found only from a simulated one.
        options: dict[str, Any] = {"cycles": cycles, "simulate": cycles, "progress": False}
        self._known.append(
            (study, cycles, diagram(study, study.sweep, workers=self._workers, **options))
        )
        return self._known[-1][2]


def _gap(claimed: Bifurcation, dataset: "xr.Dataset", nearest: np.ndarray) -> str:
    """Why the diagram may lack a point of this type, if there is a reason."""
    warnings = json.loads(dataset.attrs["warnings"])
    if claimed.type in OF_CYCLES:
        warnings = [warning for warning in warnings if "cycle" in warning]
    if warnings or claimed.type not in OF_CYCLES:
        return "".join(warnings[:1]).rstrip(".")
    if "cycle_end" not in dataset:
        return "Cycles are not continued under a fixed-step method or a forcing with no period"
    ends, values = dataset["cycle_end"].values, cycle_values(dataset)
    followed = np.isclose(
        values[np.isin(ends, ["period_doubling", "flip"])], nearest[:1, :1], 1e-6, 0
    )
    if claimed.type == "period_doubling" and len(nearest) and not followed.any():
        return "The cascade was not followed beyond the nearest"
    return ""


def weigh(
    claimed: Bifurcation, study: Study, tolerance: float, diagrams: Diagrams
) -> tuple[str, str]:
    """The verdict, and the finding in words."""
    wanted, dataset = place(claimed, study), diagrams.of(study, claimed.type in OF_CYCLES)
    types, sides = dataset["type"].values, dataset["criticality"].values
    places = dataset["bifurcation_parameters"].values
    margins = [
        ranges.margin(a, v, tolerance) for a, v in zip(study.sweep.values(), wanted, strict=True)
    ]
    distance = np.nan_to_num(np.abs(places - wanted) / margins).max(axis=1)
    alike = np.isin(types, [claimed.type, _ALSO.get(claimed.type, "")])
    meant = alike & (distance <= 1) & ((sides == claimed.criticality) | (not claimed.criticality))

    def described(chosen: np.ndarray) -> str:
        texts: dict[str, None] = {}
        for row in sorted(np.flatnonzero(chosen), key=distance.__getitem__):
            at = ", ".join(f"{n} = {v:.8g}" for n, v in zip(study.sweep, places[row], strict=True))
            side = "" if sides[row] == "none" else f"{sides[row]} "
            unstable = "" if dataset["attracting"].values[row] else " (already unstable)"
            texts[f"a {side}{types[row]} point at {at}{unstable}"] = None
        return "; ".join([*texts][:_MOST_LISTED] + ["..."] * (len(texts) > _MOST_LISTED))

    if meant.any():
        return "holds" if claimed.exists else "false", f"the diagram has {described(meant)}"
    spans = " and ".join(
        "{} from {:g} to {:g}".format(name, *ranges.ends(axis))
        for name, axis in study.sweep.items()
    )
    finding = f"for {spans}, the diagram has "
    finding += f"only {described(alike)}" if alike.any() else f"no {claimed.type} point"
    there = (distance <= 1) & bool(claimed.at)
    if (others := there & ~alike & (len(wanted) == 1)).any():
        finding += f". At the claimed place it has {described(others)}"
    nearest = places[alike][np.argsort(distance[alike])]
    if not (alike & there).any() and (gap := _gap(claimed, dataset, nearest)):
        return "undecided", f"{finding}. {gap}"
    return "false" if claimed.exists else "holds", finding
