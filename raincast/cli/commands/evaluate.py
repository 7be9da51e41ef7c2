"""`raincast evaluate`."""

import textwrap
from typing import Annotated, Any

import typer

import raincast
from raincast.cli.options import Jobs, Scheduler
from raincast.cli.reporting import Outcome
from raincast.cli.text import WIDTH, number, table

MOST_STEPS = 7


def evaluate(
    config: "raincast.Config",
    save_members: Annotated[bool, typer.Option("--save-members", help="Write hindcast-<model>.nc.")] = False,
    verif: Annotated[bool, typer.Option("--verif", help="Write each model's forecasts for Verif.")] = False,
    issued: Annotated[bool, typer.Option("--issued", help="Fit nothing; score the forecasts issued so far.")] = False,
    scheduler: Scheduler = None,
    jobs: Jobs = None,
) -> Outcome:
    """Fit models and score their forecasts of a test period.

    Fits are reused while their data and settings stay the same, so an interrupted run carries on.

    \b
    Example:
      raincast evaluate demo/config.yaml \\
        --set "evaluate.models={auto: {}, paper: {preset: convar}}"
      raincast evaluate demo/config.yaml --issued
    """
    from raincast.verification.table import ALERT_COUNTS, alert_counts

    result = raincast.evaluate(
        config, jobs=jobs, scheduler=scheduler, save_members=save_members, verif=verif, issued=issued
    )
    scores = result.scores[result.scores["metric"].isin(["crps", "mae"])].astype({"step": str})
    lines = ["CRPS at the gauges by step, and MAE over all steps (mm; lower is better)", "", *_table(scores)]
    facts = {"converged": result.converged, "scores": scores.to_dict("records")}
    if issued:
        alerts = alert_counts(result.scores)
        if alerts:
            headings = ["alert", *(kind.replace("_", " ") for kind in ALERT_COUNTS)]
            lines += table(headings, [[name, *map(str, counts)] for name, counts in alerts.items()])
        if not result.refit_due:  # else it has been given as a warning
            lines += [*textwrap.wrap(str(result.refit_advice), WIDTH), ""]
        facts["alerts"] = [dict(zip(ALERT_COUNTS, counts, strict=True), name=name) for name, counts in alerts.items()]
        facts["refit_due"] = result.refit_due
    return Outcome(result.files, lines, facts, result.converged)


def _table(scores: Any) -> list[str]:
    scores = scores[scores["scope"] == "stations"]
    value = scores.set_index(["model", "metric", "step"])["value"].to_dict()
    steps = [step for step in scores["step"].unique() if step.isdigit()]
    if len(steps) > MOST_STEPS:
        steps = sorted({steps[round((len(steps) - 1) * (i / 5) ** 1.3)] for i in range(6)}, key=int)
    columns = [*(("crps", step) for step in steps), ("crps", "all"), ("mae", "all")]
    rows = [
        [model, *(number(value.get((model, *column)), ".3f") for column in columns)]
        for model in scores["model"].unique()
    ]
    return table(["model", *steps, "all", "MAE"], rows)
