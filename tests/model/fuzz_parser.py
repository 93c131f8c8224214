"""Fuzz the expression parser, and the TOML reader with --toml. Only InputError may come out.

python -m pip install atheris
python tests/model/fuzz_parser.py [--toml] -max_total_time=60
"""

import sys

import atheris

with atheris.instrument_imports(include=["sweep"]):
    from sweep import InputError
    from sweep._model.parser import FUNCTIONS, parse, to_text
    from sweep._study.readers.toml import loads, to_toml
    from sweep._study.study import STUDY_KEYS, from_dict

NAMES = ["x", "y", "β", "lambda", "sign"]
STUDY = '[equations]\nx = "-y*x"\n[parameters]\ny = 1\n[initial]\nx = 1\n'
# Bytes above 127 stand for whole words, which random bytes would rarely spell.
WORDS = [
    *(*NAMES, " if ", " else ", " and ", " or ", "not ", "t()", "**", "1e308", *"−·²⁻√≤₁π“”\u00a0"),
    *(f"{name}(" for name in FUNCTIONS),
    *(f"\n{key} = " for key in STUDY_KEYS),
    *(f"\n[{key}]\n" for key in STUDY_KEYS[-8:]),
    *("x = ", "{start = 1, stop = 2", ", num = ", "true", '"""', "[1, 2]"),
]


def spelled(data):
    return "".join(chr(byte) if byte < 128 else WORDS[byte % len(WORDS)] for byte in data)


def expression(data):
    try:
        expr = parse(spelled(data), NAMES, "fuzz")
        text = to_text(expr, declared=NAMES)
    except InputError:
        return
    assert parse(text, NAMES, "again") is expr


def study(data):
    before, _, after = spelled(data).partition("~")
    try:
        read = from_dict(loads(f"{before}\n{STUDY}{after}", "fuzz"))
    except InputError:
        return
    assert from_dict(loads(to_toml(read), "again")) == read


if __name__ == "__main__":
    atheris.Setup(sys.argv, study if "--toml" in sys.argv else expression)
    atheris.Fuzz()
