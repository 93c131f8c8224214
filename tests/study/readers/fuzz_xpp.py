"""Fuzz the .ode reader. The only failure allowed is InputError.

usage: python tests/study/readers/fuzz_xpp.py [CORPUS] -max_total_time=60   (needs atheris)
"""

import sys
import warnings
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["sweep._study.readers"]):
    from sweep._study.readers import xpp

from sweep import InputError
from sweep._study.study import from_dict


def read(data):
    with suppress(InputError):
        from_dict(xpp.translate(data.decode(errors="replace"), "fuzz.ode"))


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    atheris.Setup(sys.argv, read)
    atheris.Fuzz()
