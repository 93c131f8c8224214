"""The `@` options of an .ode file that bear on the solution."""

import math
import re
from typing import Any

from sweep._study.readers.xpp.lines import Line, quote
from sweep._study.readers.xpp.statements import Program
from sweep._study.readers.xpp.syntax import NUMBER, key

# XPPAUT matches an option by these first letters, and a method by its first character.
_OPTIONS = ("meth", "dtmin", "dtmax", "dt", "toler", "atol", "t0", "fold", "tor_per", "dll_")
_FIXED_STEP = {"e": "euler", "r": "rk4"}
_ERROR_CONTROLLED = "gqsc582"
_OTHERS = {"m": "modified Euler", "a": "Adams", "b": "backward Euler", "v": "Volterra"} | {
    "y": "symplectic"
}
_DEFAULT_STEP = 0.05


class Options:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.given: dict[str, tuple[str, Line]] = {}
        self.folded: list[tuple[str, Line]] = []
        for line in program.options:
            self._read(line)
        self.method = key(self.given["meth"][0][0]) if "meth" in self.given else "r"
        if self.method not in {"d", *_FIXED_STEP, *_ERROR_CONTROLLED, *_OTHERS}:
            value, line = self.given["meth"]
            line.refuse(f"{quote(value)} is no method of XPPAUT's. Try rungekutta or cvode.")
        self.discrete = program.is_map or self.method == "d"

    def _read(self, line: Line) -> None:
        items = re.findall(r"[^ ,]+", line.text)
        for position, item in enumerate(items):
            name, _, value = key(item.lstrip("@")).partition("=")
            option = next((option for option in _OPTIONS if name.startswith(option)), None)
            if option in (None, "dtmin", "dtmax"):
                continue
            if option == "dll_":
                line.refuse(f"calls to compiled code ({quote(item)}) are not supported.")
            if "".join(items[position + 1 : position + 2]).isdigit() and value:
                line.refuse(f"a number follows {quote(item)}. Decimals take a point.")
            if not (position and value and line.text.startswith("@")) or item.startswith("@"):
                line.warn(
                    f"the option `{name}` is skipped, as in XPPAUT. To set it, start the line "
                    f"with `@ ` and write `{name}=value` without spaces."
                )
            elif option == "fold":
                self.folded.append((value, line))
            elif option:
                self.given[option] = value, line

    def _number(self, option: str, default: float) -> float:
        if option not in self.given:
            return default
        text, line = self.given[option]
        if not re.fullmatch(rf"[-+]?{NUMBER}", text) or not math.isfinite(float(text)):
            line.refuse(f"the option `{option}` must be a finite number, not {quote(text)}.")
        if option != "t0" and float(text) <= 0:
            backwards = " Running backwards in time is not supported." * (option == "dt")
            line.refuse(f"the option `{option}` must be positive, not {text}.{backwards}")
        return float(text)

    def start_time(self) -> float:
        start = self._number("t0", 0.0)
        if start:
            self.given["t0"][1].warn(f"times in results are counted from t0 = {start:g}.")
        return start

    def solver(self) -> dict[str, Any]:
        if self.discrete:
            return {}
        if self.method in _FIXED_STEP:
            return {"method": _FIXED_STEP[self.method], "dt": self._number("dt", _DEFAULT_STEP)}
        self._number("dt", _DEFAULT_STEP)  # only spaces the output, unless it is negative
        if self.method in _OTHERS:
            self.given["meth"][1].warn(
                f"there is no {_OTHERS[self.method]} method here, so `auto` is used."
            )
            return {}
        names = {"toler": "rtol", "atol": "atol"}
        return {ours: self._number(xpp, 0.0) for xpp, ours in names.items() if xpp in self.given}

    def angles(self) -> list[str]:
        angles = {}
        for name, line in self.folded:
            entry = self.program.names.get(name)
            if entry is None or entry.kind != "state":
                line.refuse(f"`fold` must name a state, not {quote(name)}.")
            if not math.isclose(self._number("tor_per", math.tau), math.tau, rel_tol=1e-3):
                self.given["tor_per"][1].refuse(
                    "a torus (`tor_per`) whose period is not 2*pi is not supported. "
                    f"Rescale `{entry.name}` to radians."
                )
            angles[name] = entry.name
        return list(angles.values())
