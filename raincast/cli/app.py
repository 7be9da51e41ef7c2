"""The list of subcommands, and running one."""

from collections.abc import Sequence
from typing import Annotated

import typer

from raincast.cli.commands import check, evaluate, fetch, fit, forecast, init, interpolate, simulate, tessellate
from raincast.cli.options import with_common_options
from raincast.cli.reporting import report_failure
from raincast.errors import InputError
from raincast.version import VERSION

app = typer.Typer(add_completion=False, rich_markup_mode=None, context_settings={"help_option_names": ["-h", "--help"]})


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"raincast {VERSION}")
        raise typer.Exit


@app.callback(invoke_without_command=True)
def raincast(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Probabilistic short-term rain forecasts from a network of gauges.

    \b
    Example:
      raincast init demo --sample
      raincast fit demo/config.yaml
      raincast forecast demo/config.yaml

    \b
    Exit codes:
      0 done           2 bad call, config or data   4 observations too old
      1 machine fault  3 chains did not converge    5 another run is writing
    """
    if context.invoked_subcommand is None:
        typer.echo(context.get_help(), err=True)
        raise typer.Exit(InputError.exit_code)


for _command in (
    init.init,
    check.check,
    fetch.fetch,
    tessellate.tessellate,
    fit.fit,
    forecast.forecast,
    evaluate.evaluate,
    interpolate.interpolate,
    simulate.simulate,
):
    app.command()(with_common_options(_command))


def run(arguments: Sequence[str]) -> int:
    """Run a command line in this process and return its exit code."""
    try:
        return typer.main.get_command(app).main(list(arguments), "raincast", standalone_mode=False)
    except typer.TyperException as error:
        context = getattr(error, "ctx", None)
        name = context.info_name if context and context.parent else None
        message = f"{error.format_message().rstrip('.')}. See `raincast {f'{name} ' if name else ''}--help`."
        return report_failure(name, InputError(message.replace("?.", "?")), as_json="--json" in arguments)
