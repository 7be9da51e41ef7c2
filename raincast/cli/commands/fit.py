"""`raincast fit`."""

from typing import Annotated, Any

import typer

import raincast
from raincast.cli.options import Jobs, Scheduler
from raincast.cli.reporting import Outcome
from raincast.cli.text import number, table


def fit(
    config: "raincast.Config",
    resume: Annotated[bool, typer.Option("--resume", help="Carry on from an interrupted fit's checkpoint.")] = False,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
) -> Outcome:
    """Sample the posterior until it has converged.

    \b
    Example:
      raincast fit demo/config.yaml --set model.preset=convar --jobs 2
    """
    result = raincast.fit(config, jobs=jobs, scheduler=scheduler, resume=resume)
    verdict = "Converged" if result.converged else "NOT converged"
    lines = [
        *table(["parameter", "mode", "2.5%", "97.5%", "ESS", "R-hat"], map(_row, result.parameters), most=40),
        f"{verdict}: {result.chains} chains of {result.draws:,} draws in {result.seconds:,.0f} s.",
        f"Spectral radius of the propagator: {number(result.spectral_radius, '.3f')}",
        *result.notes,
        "",
    ]
    names = ("converged", "chains", "draws", "spectral_radius", "parameters", "notes")
    pages = [path for path in result.files if path.suffix == ".html"]
    advice = "The chains did not converge." + "".join(f" {page} says what to try." for page in pages)
    return Outcome(
        result.files, lines, {name: getattr(result, name) for name in names}, None if result.converged else advice
    )


def _row(parameter: Any) -> list[str]:
    head = [f"{parameter.name} ({parameter.unit})" if parameter.unit else parameter.name, number(parameter.mode, ".4g")]
    if parameter.fixed:
        return [*head, "fixed", "", "", ""]
    interval = number(parameter.low, ".4g"), number(parameter.high, ".4g")
    return [*head, *interval, number(parameter.ess, ".0f"), number(parameter.rhat, ".3f")]
