"""The parts in which some models give their rain, under the names of NetCDF variables and GRIB parameters."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product

from raincast.config.data import Source
from raincast.inputs.runs.layers import PART, Table, Variable

# The parts that a sum needs, and those that it takes where the model has them.
FAMILIES = (
    ("rainnc rainc", "rainsh"),  # WRF, whose RAINNC includes snow and graupel
    ("lsp cp", ""),  # large-scale and convective
    ("ncpcp acpcp", ""),
    ("precl precc", ""),
    ("stratiform_precipitation_amount convective_precipitation_amount", ""),
    ("lsrr lsfwe", "crr csfwe tgrp"),  # ICON and COSMO: rain and snow, each large-scale and convective
    ("rain_gsp snow_gsp", "rain_con snow_con grau_gsp"),
    ("tirf tsnowp", "tgrp"),  # AROME and HARMONIE: rain, snow and graupel
    ("rain", "showers snow grpl graupel"),
    ("rainfall_amount", "snowfall_amount graupel_fall_amount graupelfall_amount"),
    ("rainfall_amount_acc", "snowfall_amount_acc graupelfall_amount_acc"),
)
PART_NAMES = {name for family in FAMILIES for names in family for name in names.split()}


def listed_parts(source: Source) -> list[str]:
    """The variables that `columns.precipitation` adds up, in lower case; none if it names fewer than two."""
    named = source.columns.get("precipitation", [])
    return [] if isinstance(named, str) or len(named) < 2 else [name.lower() for name in named]


def sums_of_parts(tables: Mapping[Variable, Table], source: Source) -> Iterator[tuple[Variable, Table, list[str]]]:
    """Every sum that these variables allow, with the needed parts that it lacks. Amounts are never added to rates.

    A sum ranks after whole rain of the same kind, and after sums of more parts.
    """
    groups: dict[tuple, dict[str, tuple[Variable, Table]]] = defaultdict(dict)
    for variable, table in tables.items():
        if variable.name.startswith(PART):
            parts = groups[variable.rank, variable.bounded, variable.is_rate]
            name = variable.name.removeprefix(PART)
            parts[name] = (variable, table.combine_first(parts[name][1]) if name in parts else table)
    listed = listed_parts(source)
    families = [(listed, [])] if listed else [(needed.split(), optional.split()) for needed, optional in FAMILIES]
    for parts, (needed, optional) in product(groups.values(), families):
        if parts.keys() & set(needed):
            names = [name for name in (*needed, *optional) if name in parts]
            first = parts[names[0]][0]
            variable = replace(first, name=" + ".join(names), rank=first.rank + 1 / (1 + len(names)))
            yield variable, sum(parts[name][1] for name in names), [name for name in needed if name not in parts]
