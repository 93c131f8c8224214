"""Figures, and the window that explores a map."""
