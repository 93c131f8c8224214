"""sweep list"""

import tomllib

import click

from sweep._study.readers import bundled


@click.command(name="list")
@click.option("--sources", is_flag=True, help="Also give the publication behind each study.")
def command(sources: bool) -> None:
    """List the bundled studies, each with the axes of its default sweep."""
    studies = {name: tomllib.loads(path.read_text("utf-8")) for name, path in bundled().items()}
    axes = {name: ", ".join(study["sweep"]) for name, study in studies.items()}
    first, second = max(map(len, axes)), max(map(len, axes.values()))
    for name, study in studies.items():
        click.echo(f"{name:{first}}  {axes[name]:{second}}  {study['title']}")
        if sources:
            indent = " " * (first + second + 4)
            click.echo(click.wrap_text(study["source"], 100, indent, indent))
    click.echo("\nsweep run NAME draws the map, and sweep check NAME tests the published claims.")
    click.echo("sweep show NAME > mine.toml gives a file to edit.")
