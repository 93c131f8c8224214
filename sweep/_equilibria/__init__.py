"""Every equilibrium of a model at one set of values, with its stability."""

from sweep._equilibria.roots import find

__all__ = ["find"]
