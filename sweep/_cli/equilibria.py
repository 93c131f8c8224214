"""sweep equilibria"""

import json
from typing import Any

import click

from sweep._cli.common import scheme_options


@click.command(name="equilibria")
@click.argument("study")
@click.argument("assignments", nargs=-1, metavar="[NAME=VALUE]...")
@scheme_options
@click.option("--negative", is_flag=True, help="Also list equilibria with a negative population.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
def command(
    study: str, assignments: tuple[str, ...], negative: bool, as_json: bool, **scheme: Any
) -> None:
    """Find every equilibrium, unstable ones too, with its eigenvalues and type.

    STUDY is a bundled name (see `sweep list`), or a .toml, .ode or SBML file. It needs no formulas
    under [equilibria]; those that it has give the labels, and are tested. The last lines say
    whether the list is proved to be complete. A fixed-step method adds its largest stable step.

    \b
    Examples:
      sweep equilibria cannibalism e=2.878
      sweep equilibria omnivory --method euler
    """
    from sweep._analysis.equilibria.report import as_data, as_text
    from sweep._analysis.equilibria.survey import at_one_point, survey
    from sweep._study.ranges import parse_assignments

    resolved = at_one_point(study, parse_assignments(assignments), **scheme)
    found = survey(resolved, negative)
    click.echo(json.dumps(as_data(found), indent=2) if as_json else as_text(found))
