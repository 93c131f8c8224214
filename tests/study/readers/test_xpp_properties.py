"""Random .ode text: it means what XPPAUT says it means, or it is refused."""

import warnings
from contextlib import suppress
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from study.readers.reference import XPPAUT, at, run_xppaut
from sweep import InputError
from sweep._study.readers import xpp
from sweep._study.study import from_dict

# Every value is exact in binary, so that no comparison hangs on rounding, and no
# divisor is 0, which XPPAUT replaces by a tiny number.
LEAVES = ["0", "1", "2", ".5", "A", "b", "x"]
FORMS = [
    *(f"{{}}{sign}{{}}" for sign in ["+", "-", "*", "&", "|", "<", ">", "<=", ">=", "=="]),
    *("({})", "(-{})", "(not({}))", "({})!={}", "({})^2", "(({})**2^2/b)", "f({},{})"),
    *("heav({})", "sign({})", "flr({})", "abs({})", "max({},{})", "min({},{})"),
    *("mod({},b)", "mod({},a)", "if({})then({})else({})", "{}*SUM(1,2)of(i'*a)"),
]


def formula(random, depth):
    if not depth:
        return random.choice(LEAVES)
    return random.choice(FORMS).format(*(formula(random, depth - 1) for _ in range(3)))


@pytest.mark.skipif(XPPAUT is None, reason="needs the program xppaut")
@settings(max_examples=15)
@given(st.integers())
def test_formulas_have_the_values_that_xppaut_gives(seed):
    random = Random(seed)
    text = "par a=-1.5,b=4\nx'=0\ninit x=3\nf(x,y)=x-y*a\n@ total=1,dt=1,bound=1e30\n"
    text += "".join(f"aux v{i}={formula(random, 3)}\n" for i in range(20)) + "done\n"
    values = at(xpp.translate(text, "m.ode"))
    assert [values[f"v{i}"] for i in range(20)] == pytest.approx(run_xppaut(text)[0, 2:], rel=1e-6)


PIECES = [
    *"xyaf'=()[]{},.+-*/^<&|!@%#\\ \n\n\n019jt",
    *("par ", "init ", "aux ", "number ", "x'=", "[1..2]", "[j]", "(0)", "(t+1)", "sum(0,1)of("),
    *("shift(", "i'", "if(", ")then(", ")else(", "@ meth=", "dt=", "fold=", "1e999", "²", "β"),
]


@settings(max_examples=150)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_loads_or_is_refused(text):
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert "y" in from_dict(xpp.translate(f"y'={text}", "m.ode")).model.equations
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        assert "y" in from_dict(xpp.translate(f"y'=1\n{text}", "m.ode")).model.equations
