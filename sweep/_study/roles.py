"""What the name of an axis or a column stands for."""

from sweep._core.text import same_name
from sweep._model.model import Model


def role(model: Model, name: str) -> str:
    """What an axis or a column stands for. A declared name wins over the solver's dt."""
    if name in model.parameters:
        return "parameter"
    if name in model.equations:
        return "initial"
    return "dt" if name == "dt" else "label"


def variable(model: Model, name: str) -> str | None:
    """The parameter, state or dt that `name` spells, if any."""
    if role(model, name) != "label":
        return name
    return same_name(name, [*model.parameters, *model.equations])
