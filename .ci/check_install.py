"""Check an installed package: its import names, and its cannibalism map against the exact one."""

import sys
from importlib.metadata import files

import numpy as np
import xarray

tops = {file.parts[0] for file in files("odesweep") or () if file.suffix == ".py"}
assert tops == {"sweep", "sweep_kernels"}, tops

result = xarray.load_dataset(sys.argv[1])
flags = result.attractor.attrs
names = dict(zip(np.atleast_1d(flags["flag_values"]), flags["flag_meanings"].split(), strict=True))
found = np.vectorize(names.get, otypes=[object])(result.attractor.transpose("e", "a").values)
exact = np.where(result.e.values[:, None] < 259 / 90 * 0.6 / result.a.values, "E4", "E2")
undecided = found == "undecided"
wrong = (found != exact) & ~undecided
print(f"{found.size:,} points: {wrong.sum()} wrong, {undecided.sum()} undecided")
assert not wrong.any()
assert undecided.sum() <= max(found.size // 10_000, 1)
