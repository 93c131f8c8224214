"""Every equilibrium of a model at one set of values, with its stability."""

import logging
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from sweep._analysis.equilibria.report import as_dataset
from sweep._analysis.equilibria.roots import find
from sweep._analysis.equilibria.survey import at_one_point, survey
from sweep._core.text import printable

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["equilibria", "find", "survey"]


def equilibria(
    study: Any,
    values: Mapping[str, float] | None = None,
    *,
    method: str | None = None,
    dt: float | None = None,
    negative: bool = False,
) -> "xr.Dataset":
    """Every equilibrium at fixed values, unstable ones too, with eigenvalues and type.

    study     a model, a study, a path or a bundled study's name; its axes are ignored
    values    numbers for parameters, and for initial values, which set any conserved totals
    method    with a fixed-step one, the result has each equilibrium's largest stable step
    dt        the step for which `stability` is then judged
    negative  whether to keep equilibria at which a population is negative

    The dataset has the dimension `equilibrium`, and its attribute `complete` is 1 if the list is
    proved to be complete. Otherwise `doubts` gives any signs that the search has missed some. A
    formula under [equilibria] that gives no equilibrium is logged as a warning.
    """
    found = survey(at_one_point(study, values, method=method, dt=dt), negative)
    for sentence in found.wrong.values():
        logging.getLogger("sweep").warning("Wrong formula: %s", printable(sentence))
    return as_dataset(found)
