"""Which attractor is which: the labels that a stability map colours."""
