"""A quick, broad selection of hard cases with known answers.

To add one, put it on a line of any JSON file in cases/; checker.py describes the keys. A new model
costs a second or more of compiling, and another case of the same model almost nothing.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from verdicts.checker import POINT, faults, point_faults

CASES = [
    pytest.param(case, id=f"{path.stem}/{case['id']}")
    for path in sorted(Path(__file__).with_name("cases").glob("*.json"))
    for case in json.loads(path.read_text("utf-8"))
]
NUMBERS = {
    "final": [-1.0, 2.0],
    "minimum": [1.0, 2.0],
    "maximum": [3.0, 4.0],
    "period": [5.0],
    "lyapunov": [0.0],
    "eigenvalue_real": [-1.0, -1.0],
    "eigenvalue_imag": [2.0, -2.0],
    "multiplier_real": [1.0, 0.3],
    "multiplier_imag": [0.0, 0.4],
}
GOT = {"outcome": "cycle", "attractor": "x+y", "stability": "stable", "warning": {"negative"}}
GOT |= {name: np.array(values) for name, values in NUMBERS.items()}
RIGHT_AND_WRONG = [
    ({"outcome": ["cycle", "chaos"]}, {"outcome": "chaos", "or_undecided": True}),
    ({"attractor": "x+y"}, {"attractor": "x"}),
    ({"stability": "stable"}, {"stability": "neutral"}),
    ({"warnings": {"negative": True}}, {"warnings": {"negative": False}}),
    ({"final": [-1, 2.001], "rtol": 1e-3}, {"final": [-1, 2.001]}),
    ({"nonnegative": False}, {"nonnegative": True}),
    ({"eigenvalues": [[-1, -2], [-1, 2]]}, {"eigenvalues": [[-1, 0], [-1, 0]]}),
    ({"period": 5.001}, {"period": 5.001, "accuracy": 1e-6}),
    ({"minimum": [1.01, 2]}, {"minimum": [1.1, 2]}),
    ({"maximum": [3, 4.001]}, {"maximum": [3, 4.1]}),
    ({"multipliers": [1, 0.5]}, {"multipliers": [1, 0.3]}),
    ({"lyapunov": [-0.1, 0.1]}, {"lyapunov": [0.1, 0.2]}),
    ({}, {"misspelt": 1}),
]


@pytest.mark.parametrize("case", CASES)
def test_the_verdict_is_right(case):
    assert not faults(case), case.get("why")


def test_the_checker_tells_right_from_wrong_for_every_key():
    assert {key for pair in RIGHT_AND_WRONG for want in pair for key in want} >= POINT
    for right, wrong in RIGHT_AND_WRONG:
        assert not list(point_faults(GOT, right))
        assert list(point_faults(GOT, wrong)), wrong
