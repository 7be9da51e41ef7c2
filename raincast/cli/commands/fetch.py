"""`raincast fetch`."""

from datetime import datetime
from typing import Annotated

import raincast
from raincast.cli.options import time_option
from raincast.cli.reporting import Outcome


def fetch(
    config: "raincast.Config",
    start: Annotated[datetime | None, time_option("The first run, in UTC. Default: the start of training.")] = None,
    end: Annotated[datetime | None, time_option("The last run, in UTC. Default: now.")] = None,
) -> Outcome:
    """Download the weather model's runs that are not yet on disk.

    No other command uses the network.

    \b
    Example:
      raincast fetch mine/config.yaml --start 2025-01-01
    """
    result = raincast.fetch(config, start=start, end=end)
    lines = [f"Runs downloaded: {len(result.files):,}. On disk for this span: {result.on_disk:,}."]
    return Outcome(result.files, lines, {"on_disk": result.on_disk, "unavailable": result.unavailable})
