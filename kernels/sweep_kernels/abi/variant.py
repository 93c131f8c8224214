"""Which of a model's kernels is meant, and where things lie in its block."""

from dataclasses import dataclass

from sweep_kernels.abi import layout as at
from sweep_kernels.symbolic.form import Form


@dataclass(frozen=True)
class Variant:
    """Each role compiles only what it needs, and only when a point first needs it.

    `paths` steps to given times. `settle` tracks extremes, and `probe` looks for an equilibrium.
    `explore` adds a tangent and halts on returns. `measure` samples each step. `spectrum` has
    a tangent for each state.
    """

    form: Form
    role: str
    method: str  # auto, euler, rk4 or discrete
    implicit: bool = False

    @property
    def tangents(self) -> int:
        return {"explore": 1, "spectrum": self.form.n}.get(self.role, 0)

    @property
    def logarithmic(self) -> list[bool]:
        """Settling saves the exponentials, and leaves every deep trough to the next stage."""
        return self.form.logarithmic("euler" if self.role == "settle" else self.method)

    @property
    def reported(self) -> int:
        return self.form.n + len(self.form.observed)

    def row(self, vector: int, state: int = 0) -> int:
        return at.NUMBERS + vector * self.form.n + state

    @property
    def vectors(self) -> int:
        return at.TANGENT + max(self.tangents, 1)

    @property
    def constants(self) -> int:
        return self.row(self.vectors)

    @property
    def samples(self) -> int:
        return self.constants + len(self.form.constants)

    @property
    def jacobians(self) -> int:
        return self.samples + (at.SAMPLES + 1) * self.reported

    @property
    def scratch(self) -> int:
        return self.jacobians + 2 * self.form.n**2
