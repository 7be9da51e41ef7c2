"""The options that several commands share."""

import inspect
from collections.abc import Callable
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from raincast.cli.reporting import Outcome, carry_out

Jobs = Annotated[int | None, typer.Option(min=1, max=1024, metavar="N", help="Processes to use. Default: all cores.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]
Posterior = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Use this posterior instead of the output folder's.")
]


def _time(text: str) -> datetime:
    from raincast.config.fields import parse_time

    try:
        return parse_time(text)
    except ValueError as error:
        raise typer.BadParameter(f"{text!r}: {error}") from None


def time_option(description: str) -> Any:
    return typer.Option(parser=_time, metavar="TIME", help=description)


def _with_config(
    *,
    config: Annotated[Path, typer.Argument(metavar="CONFIG", help="The YAML config.")],
    output: Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a config key. Repeatable.")
    ] = None,
) -> None:
    """The parameters of each command that takes a config."""


def _always(
    *,
    jobs: Jobs = None,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only warnings, errors and alerts.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object, also on failure.")] = False,
) -> None:
    """The parameters of every command."""


def with_common_options(command: Callable[..., Outcome]) -> Callable[..., int]:
    """Add the common options to a command, hand it its config already loaded, and report how it ends."""
    own = inspect.signature(command).parameters
    parameters = dict(own)
    for shared in (_with_config, _always) if "config" in own else (_always,):
        parameters |= inspect.signature(shared).parameters

    def work(values: dict[str, Any]) -> Outcome:
        if "config" in own:
            from raincast.config import load_config

            values["config"] = load_config(values["config"], values["settings"] or (), values["output"])
        return command(**{name: values[name] for name in own})

    def run(**values: Any) -> int:
        return carry_out(command.__name__, lambda: work(values), quiet=values["quiet"], as_json=values["as_json"])

    run.__name__ = command.__name__
    run.__doc__ = command.__doc__
    run.__annotations__ = {name: parameter.annotation for name, parameter in parameters.items()}
    run.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters.values()]
    )
    return run
