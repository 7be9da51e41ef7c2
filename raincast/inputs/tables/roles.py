"""Whose file this is, and which column is which: as the user says, else as the provider has it, else by name."""

import re
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase

from raincast.errors import InputError
from raincast.inputs.columns import WEATHER, heading, key
from raincast.inputs.tables.layout import Layout, clean
from raincast.inputs.tables.providers import NO_PROVIDER, PROVIDERS, Provider
from raincast.records import some

Roles = dict[str, list[int]]  # our name: positions in the header

# A wrong guess among these would misread the data, so a tie is put to the user.
DECISIVE = ("precipitation", "rain_rate", "time", "station", "lon", "lat", "x", "y")


def stated_names(columns: Mapping[str, str | list[str]]) -> dict[str, str]:
    """The source's `columns` turned round, for finding the header line."""
    return {key(header): name for name, headers in columns.items() for header in _listed(headers)}


def assign(
    header: Sequence[str],
    columns: Mapping[str, str | list[str]],
    provider: Provider,
    wanted: Collection[str],
    label: str,
) -> Roles:
    """Positions of the source's `columns`, and of the `wanted` names that the header has."""
    roles = {
        name: [stated(header, f"columns.{name}", one, label) for one in _listed(headers)]
        for name, headers in columns.items()
    }
    taken = {position for positions in roles.values() for position in positions}
    for name, column in provider.columns.items():
        found = [i for one in column.headers.split() for i in matching(header, one) if i not in taken]
        if found and name not in roles:
            if name == "precipitation" and "*" in column.headers and len(set(found)) > 1:
                raise _tie(header, found, name, label)
            # Of the other weather, the first column that holds anything is read.
            roles[name] = found if name in WEATHER and name != "precipitation" else found[:1]
    if provider.complete:
        return roles
    for name in wanted:
        found = [i for i, text in enumerate(header) if i not in taken and heading(text).name == name]
        if found and name not in roles:
            roles[name] = [_best(header, found, name, label)]
    return roles


def listing(header: Sequence[str]) -> str:
    return some((repr(name[:40]) for name in header if name), 12)


def _listed(headers: str | list[str]) -> list[str]:
    return [headers] if isinstance(headers, str) else headers


def stated(header: Sequence[str], setting: str, wanted: str, label: str) -> int:
    """The position of a column that the source's `setting` names."""
    for spell in (str.strip, key, lambda text: key(heading(text).bare)):
        found = [i for i, text in enumerate(header) if spell(text) == spell(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(f"{label} has {len(found)} columns called {wanted!r}. Rename all but one.")
    raise InputError(f"{label} has no column {wanted!r}. Set `{setting}` to one of {listing(header)}.")


def _best(header: Sequence[str], found: list[int], name: str, label: str) -> int:
    found = sorted(found, key=lambda i: (heading(header[i]).rank, key(heading(header[i]).unit or "") != "utc"))
    first, *others = (heading(header[i]) for i in found)
    tied = [other for other in others if other.rank == first.rank or (name == "precipitation" and first.rank)]
    if tied and name in DECISIVE and not (name == "time" and key(first.unit or "") == "utc"):
        raise _tie(header, found, name, label)
    return found[0]


def _tie(header: Sequence[str], found: list[int], name: str, label: str) -> InputError:
    return InputError(
        f"{label}: {name} could be any of the columns {listing([header[i] for i in found])}. "
        f"Choose one in the source, as in `columns: {{{name}: {header[found[0]]}}}`."
    )


def matching(header: Sequence[str], pattern: str) -> list[int]:
    """The columns that a description's header names, with or without their units."""
    wanted = "*".join(map(key, pattern.split("*")))
    spellings = ((key(heading(text).bare), key(text)) for text in header)
    return [i for i, both in enumerate(spellings) if any(fnmatchcase(one, wanted) for one in both)]


def identify(layout: Layout, rain: str) -> Provider:
    """The first description that fits. If the user names the `rain` column, one that is about it comes first."""
    fitting = [provider for provider in PROVIDERS if _fits(provider, layout)]
    about_rain = [provider for provider in fitting if key(rain) in map(key, provider.signature.split())]
    return next(iter(about_rain + fitting), NO_PROVIDER)


def _fits(provider: Provider, layout: Layout) -> bool:
    if not all(matching(layout.header, pattern) for pattern in provider.signature.split()):
        return False
    for header, pattern in provider.cells.items():
        column = matching(layout.header, header)[0]
        if not any(re.fullmatch(pattern, clean(row[column])) for row in layout.rows[:3] if column < len(row)):
            return False
    return bool(re.search(provider.preamble, "\n".join(layout.preamble)))
