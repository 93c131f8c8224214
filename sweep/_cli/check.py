"""sweep check"""

import json
import textwrap
from collections import Counter
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from sweep._cli.common import workers_option
from sweep._core.text import printable

if TYPE_CHECKING:
    from sweep._analysis.claims import Finding

FALSE_CLAIM = 1

# Each verdict as it is printed, its colour, and its entry in the last line.
_VERDICTS = {
    "holds": ("holds", "green", "true"),
    "erratum": ("erratum, confirmed false", "yellow", "false as marked"),
    "false": ("FALSE", "red", "FALSE"),
    "not an erratum": ("TRUE, but marked as an erratum", "red", "TRUE but marked as false"),
    "undecided": ("UNDECIDED", "red", "UNDECIDED"),
}


def _field(name: str, text: str) -> str:
    indent = " " * 16
    # A null character, which printable text never holds, keeps "x = 1" on one line.
    parts = [printable(part).replace(" = ", "\0=\0") for part in text.split("\n")]
    lines = [line for part in parts for line in textwrap.wrap(part, 84, break_on_hyphens=False)]
    return f"    {name:12}" + f"\n{indent}".join(lines).replace("\0", " ")


def _show(number: int, finding: "Finding") -> None:
    words, colour, _ = _VERDICTS[finding.verdict]
    heading = f"{number:2}. {printable(finding.text) or 'Untitled'}"
    click.echo(textwrap.fill(heading, 100, subsequent_indent=" " * 4))
    click.echo(_field("claim", finding.claim))
    click.echo(_field("finding", finding.finding))
    click.echo(f"    {'verdict':12}" + click.style(words, fg=colour))
    if finding.correction:
        click.echo(_field("correction", finding.correction))
    click.echo()


@click.command(name="check")
@click.argument("study")
@workers_option
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
@click.pass_context
def command(ctx: click.Context, study: str, workers: int | None, as_json: bool) -> None:
    """Test a study's claims and its formulas for equilibria.

    STUDY is a bundled name (see `sweep list`) or a .toml file with [[claims]] such as:

    \b
      [[claims]]
      attractor = "E2"
      where = "e > m*(b + c1)/(a*r)"

    Each claim is printed with the finding and a verdict, and a false condition with a
    counterexample. The exit status is 0 if every claim holds and every claim marked as an erratum
    is false, else 1. `sweep show cannibalism` has examples, and docs/claims.md every key.
    """
    from sweep._analysis.claims.findings import findings

    found = []
    for finding in findings(study, workers=workers):
        found.append(finding)
        if not as_json:
            _show(len(found), finding)
    counts = Counter(finding.verdict for finding in found)
    tally = [
        f"{counts[verdict]} {entry[2]}" for verdict, entry in _VERDICTS.items() if counts[verdict]
    ]
    if as_json:
        click.echo(json.dumps({"findings": [asdict(f) | {"ok": f.ok} for f in found]}, indent=2))
    elif found:
        click.echo(f"{len(found)} claim{'s' * (len(found) > 1)}: {', '.join(tally)}.")
    else:
        click.echo("The study has no [[claims]] and no [equilibria]. See: sweep check --help")
    if not all(finding.ok for finding in found):
        ctx.exit(FALSE_CLAIM)
