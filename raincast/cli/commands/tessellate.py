"""`raincast tessellate`."""

import raincast
from raincast.cli.reporting import Outcome
from raincast.cli.text import number, table


def tessellate(config: "raincast.Config") -> Outcome:
    """Compute the gauges' cells and weights, and map them.

    \b
    Example:
      raincast tessellate demo/config.yaml --set tessellation.boundary=neighbours
    """
    result = raincast.tessellate(config)
    sizes, weights = result.table["area"], result.weights
    rows = []
    for name, size in result.areas.items():
        gauges = weights[(weights["area"] == name) & (weights["weight"] > 0)]
        main = gauges.loc[gauges["weight"].idxmax()]
        rows.append([name, main["station"], number(main["weight"], ".2f"), str(len(gauges)), number(size, ",.1f")])
    lines = [
        f"{len(sizes)} cells of {sizes.min():,.1f} to {sizes.max():,.1f} km2 (median {sizes.median():,.1f})",
        "",
        *table(["area", "main gauge", "its weight", "gauges", "km2"], rows, labels=2),
    ]
    return Outcome(result.files, lines, {"cells": result.table.to_dict("records"), "areas": result.areas})
