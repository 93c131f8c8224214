"""The manual and the code name the same numbers."""

import re
from pathlib import Path

import pytest

from sweep_kernels.abi import tolerances

NAMED = {name: value for name, value in vars(tolerances).items() if name.isupper()}
MANUAL = (Path(__file__).parents[2] / "docs" / "verdicts.md").read_text("utf-8")
DIGITS = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-", ",")


def number(text):
    text = re.sub(r"^10(?=[⁻⁰¹²³⁴⁵⁶⁷⁸⁹])", "1e", text).translate(DIGITS)
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def test_the_manual_gives_each_tolerance_that_it_names_its_value():
    stated = re.findall(r"`([A-Z_]{4,})`\s+=\s+([−⁻⁰¹²³⁴⁵⁶⁷⁸⁹\d.,]*[⁰¹²³⁴⁵⁶⁷⁸⁹\d%])", MANUAL)
    assert len(stated) > 30
    for name, text in stated:
        assert number(text) == pytest.approx(NAMED[name], rel=1e-12, abs=0), name
    assert set(re.findall(r"`([A-Z_]{4,})`", MANUAL)) == {name for name, _ in stated}


def test_every_tolerance_is_used():
    root = Path(tolerances.__file__).parents[1]
    source = "".join(path.read_text("utf-8") for path in root.rglob("*.py"))
    assert set(NAMED) == set(re.findall(r"\btol\.([A-Z_]+)", source))
