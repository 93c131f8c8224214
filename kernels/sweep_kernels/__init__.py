"""The numerical core of sweep: arrays in, arrays out. Not a public interface."""
