"""The `nami` command: its subcommands, and how an error becomes an exit code."""

import sys
from typing import Annotated

import typer

from nami_cli import __version__
from nami_cli.errors import NamiError

app = typer.Typer(
    help="Covariate-adjusted marginal treatment effects for randomised trials.",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"nami {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def run() -> None:
    try:
        app(prog_name="nami")
    except NamiError as error:
        print(f"error: {error.message}", file=sys.stderr)
        if error.hint:
            print(f"  fix: {error.hint}", file=sys.stderr)
        sys.exit(error.exit_code)
