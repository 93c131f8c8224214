"""Figures of every kind of result. matplotlib is imported only when one is drawn."""
