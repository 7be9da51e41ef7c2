"""The parts in which some models give their rain, under the names of NetCDF variables and GRIB parameters."""

from raincast.config.data import Source

PART = "precipitation: "  # begins the name of a part's Variable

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


def families(source: Source) -> list[tuple[list[str], list[str]]]:
    if listed := listed_parts(source):
        return [(listed, [])]
    return [(needed.split(), optional.split()) for needed, optional in FAMILIES]
