"""The `nami` command and its subcommands, in the order that `--help` lists them."""

from typing import Annotated

import typer

from nami_cli import __version__
from nami_cli.cli.batch import batch
from nami_cli.cli.check import check
from nami_cli.cli.diagnose import diagnose
from nami_cli.cli.example import example
from nami_cli.cli.exits import clean_exit
from nami_cli.cli.fit import fit
from nami_cli.cli.init import init
from nami_cli.cli.lock import lock
from nami_cli.cli.plan import plan
from nami_cli.cli.rehearse import rehearse
from nami_cli.cli.schema import schema
from nami_cli.cli.simulate import simulate
from nami_cli.cli.size import size
from nami_cli.cli.verify import verify

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False)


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
    """Covariate-adjusted marginal treatment effects for randomised trials.

    \b
    Example:
      nami example fruitflies demo
      nami fit demo/fruitflies.yaml
    """


app.command()(fit)
app.command()(plan)
app.command()(diagnose)
app.command()(example)
app.command()(init)
app.command()(check)
app.command()(rehearse)
app.command()(lock)
app.command()(schema)
app.command()(verify)
app.command()(size)
app.command()(simulate)
app.command()(batch)


def run(arguments: list[str] | None = None) -> None:
    with clean_exit():
        app(arguments, prog_name="nami")
