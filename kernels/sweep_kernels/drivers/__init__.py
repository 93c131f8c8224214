"""The code that is the same for every model: plain numba, compiled once per machine."""
