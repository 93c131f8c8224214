"""A model with its axes and settings, and the readers of every format."""
