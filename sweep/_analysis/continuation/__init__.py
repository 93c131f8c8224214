"""Numerical continuation on exact derivatives. It knows nothing of studies, datasets or figures.

`path` follows any curve given by m equations in m + 1 unknowns. `branches` uses it for equilibria
in one parameter and `curves` for special points in two. Another kind of solution, such as a
periodic orbit, needs only its own `corrector.Curve`.
"""
