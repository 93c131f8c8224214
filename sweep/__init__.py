"""Run an ODE model over a grid of parameters and get an xarray Dataset."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sweep._errors import InputError
from sweep._version import __version__

if TYPE_CHECKING:
    from sweep._basins import shares
    from sweep._claims import check
    from sweep._diagram import diagram
    from sweep._equilibria import equilibria
    from sweep._explore import explore
    from sweep._model import Model
    from sweep._plot import plot
    from sweep._readers import load
    from sweep._run import run
    from sweep._study import Study
    from sweep._trajectory import trajectory

__all__ = [
    "InputError",
    "Model",
    "Study",
    "__version__",
    "check",
    "diagram",
    "equilibria",
    "explore",
    "load",
    "plot",
    "run",
    "shares",
    "trajectory",
]

# Each name is imported on first use, so that `sweep --help` does not wait for numpy.
_HOMES = {
    "Model": "_model",
    "Study": "_study",
    "check": "_claims",
    "diagram": "_diagram",
    "equilibria": "_equilibria",
    "explore": "_explore",
    "load": "_readers",
    "plot": "_plot",
    "run": "_run",
    "shares": "_basins",
    "trajectory": "_trajectory",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(f"sweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
