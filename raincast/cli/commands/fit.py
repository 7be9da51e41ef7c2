"""`raincast fit`."""

import logging
from typing import Annotated, Any

import typer

import raincast
from raincast.cli.options import Jobs, Scheduler
from raincast.cli.reporting import Outcome
from raincast.cli.text import number, table

log = logging.getLogger(__name__)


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
        *table(["parameter", "mode", "2.5%", "97.5%", "ESS", "R-hat"], map(_row, result.parameters)),
        f"{verdict}: {result.chains} x {result.draws:,} draws in {result.seconds:,.0f} s.",
        f"Spectral radius of the propagator: {number(result.spectral_radius, '.3f')}",
        *result.notes,
        "",
    ]
    names = ("converged", "chains", "draws", "spectral_radius", "parameters", "notes")
    if not result.converged:
        advice = "".join(f" {page} says what to try." for page in result.files if page.suffix == ".html")
        log.warning("The chains did not converge.%s", advice)
    return Outcome(result.files, lines, {name: getattr(result, name) for name in names}, result.converged)


def _row(parameter: Any) -> list[str]:
    head = [f"{parameter.name} ({parameter.unit})" if parameter.unit else parameter.name, number(parameter.mode, ".4g")]
    if parameter.fixed:
        return [*head, "fixed", "", "", ""]
    interval = number(parameter.low, ".4g"), number(parameter.high, ".4g")
    return [*head, *interval, number(parameter.ess, ".0f"), number(parameter.rhat, ".3f")]
