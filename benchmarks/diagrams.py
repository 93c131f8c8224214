"""Time `sweep diagram`, warm and as a whole command, beside the same without cycles.

    python benchmarks/diagrams.py CASES.json [ID ...]

Each case has an `id`, the keywords of a `model`, and the arguments of its `diagram`.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from time import perf_counter

import sweep
from sweep._study.readers.toml import to_toml


def seconds(study: Path, *arguments: str) -> float:
    command = [sys.executable, "-m", "sweep", "diagram", str(study), *arguments, "--json"]
    start = perf_counter()
    if b"Compiling" in subprocess.run(command, check=True, capture_output=True).stderr:
        start = perf_counter()
        subprocess.run(command, check=True, capture_output=True)
    return perf_counter() - start


def main(cases: Path, wanted: list[str]) -> None:
    print(
        "| Case | Seconds | Times `--no-cycles` | Seconds with `--no-simulate` |\n|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "model.toml")
        for case in json.loads(cases.read_text("utf-8")):
            if wanted and case["id"] not in wanted:
                continue
            study.write_text(to_toml(sweep.Study(model=sweep.Model(**case["model"]))), "utf-8")
            arguments, planar = case["diagram"], len(case["model"]["equations"]) == 2
            whole, plain = seconds(study, *arguments), seconds(study, *arguments, "--no-cycles")
            alone = planar and len(arguments) == 1 and seconds(study, *arguments, "--no-simulate")
            row = (
                case["id"],
                f"{whole:.1f}",
                f"{whole / plain:.1f}",
                f"{alone:.1f}" if alone else "",
            )
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
