"""Compiling to machine code, keeping it on disk and loading it."""
