"""What the rest of the package asks of the kernels. Every function may be called from any thread."""

from sweep_kernels.integration import integrate

__all__ = ["integrate"]
