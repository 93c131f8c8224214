"""What a command says beside its result."""

from contextlib import suppress

import click


def tell(message: str) -> None:
    """Write to standard error. The message may quote a user's file."""
    from sweep._core.text import printable

    with suppress(OSError):  # a closed pipe must not change how the command ends
        click.echo("\n".join(map(printable, message.split("\n"))), err=True)
