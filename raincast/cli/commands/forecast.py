"""`raincast forecast`."""

from datetime import datetime
from typing import Annotated, Any

import typer

import raincast
from raincast.cli.options import Posterior, time_option
from raincast.cli.reporting import Outcome
from raincast.cli.text import number, printable, table


def forecast(
    config: "raincast.Config",
    issue_time: Annotated[datetime | None, time_option("In UTC. Default: the last step observed.")] = None,
    posterior: Posterior = None,
    report: Annotated[bool, typer.Option("--report/--no-report", help="Write the HTML page too.")] = True,
) -> Outcome:
    """Forecast from the newest observations, with no refit.

    \b
    Example:
      raincast forecast demo/config.yaml --set forecast.members=1000
    """
    from raincast.reports.clock import clock
    from raincast.reports.phrases import alert_sentence

    result = raincast.forecast(config, issue_time=issue_time, posterior=posterior, report=report)
    zone = config.report.zone
    frame = result.table
    areas = frame[frame["kind"] == "area"]
    domain = areas[(areas["id"] == "domain") & (areas["step"] != "total")]
    totals = frame[frame["step"] == "total"].sort_values(["kind", "mean"], ascending=[True, False])
    ends = [clock(time, "%a %d %b %H:%M %Z", zone) for time in domain["time"]]
    alerts = [(alert.raised, printable(alert_sentence(alert, zone))) for alert in result.alerts]
    lines = [
        f"Issued {clock(result.issue_time, '%Y-%m-%d %H:%M %Z', zone)}, {result.members:,} members.",
        *(f"Not raised: {sentence}" for raised, sentence in alerts if not raised),
        "Amounts in mm; under >=, the chance of at least that much.",
        "",
        *_table("domain, step to", ends, domain, most=16),
        *_table(f"total to {clock(frame['time'].max(), '%a %H:%M', zone)}", list(totals["id"]), totals, most=12),
    ]
    facts = {
        "issue_time": result.issue_time,
        "members": result.members,
        "lacking": result.lacking,
        "alerts": result.alerts,
        "areas": areas.drop(columns=["issue_time", "kind"]).to_dict("records"),
    }
    return Outcome(result.files, lines, facts, urgent=[f"ALERT: {sentence}" for raised, sentence in alerts if raised])


def _table(title: str, labels: list[str], frame: Any, most: int) -> list[str]:
    from raincast.reports.phrases import percent

    levels = sorted((name for name in frame if name.startswith("q")), key=lambda name: float(name[1:]))
    amounts = ["mean", *dict.fromkeys(levels[:1] + levels[len(levels) // 2 :][:1] + levels[-1:])]
    chances = [name for name in frame if name.startswith("p")][:4]
    rows = [
        [label, *(number(row[name], ".1f") for name in amounts), *(percent(row[name]) for name in chances)]
        for label, row in zip(labels, frame.to_dict("records"), strict=True)
    ]
    return table([title, *amounts, *(f">={name[1:]}" for name in chances)], rows, most=most)
