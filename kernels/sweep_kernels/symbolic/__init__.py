"""The equations as a graph of expressions, and what follows from it."""
