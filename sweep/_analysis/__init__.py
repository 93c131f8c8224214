"""Equilibria, continuation, diagrams, claims and basins."""
