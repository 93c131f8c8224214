"""The code that depends on the model: Python traced once into SIMD instructions."""
