"""Write config.md from the schema. `make docs` runs this."""

import json
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from raincast import limits
from raincast.config import Config
from raincast.config.fields import spell_duration

PAGE = Path(__file__).with_name("config.md")

INTRODUCTION = f"""\
# Config reference

<!-- Generated from the schema by `make docs`. -->

A config is one YAML file. Only `data.stations` and `data.observations` are required; [configs/](../configs) has
fuller examples.

```yaml
data:
  stations: stations.csv
  observations: observations.csv
```

- Paths are relative to the config file. Times are UTC unless they carry an offset, and a bare date is 00:00.
  A duration has a unit: `30s`, `90min`, `3h`, `7d`.
- Ids and offsets need no quotes: `0042`, `NO` and `-05:00` stay text. A key left empty takes its default.
- An unknown key, a repeated key or a value past its limit is an error in every command.
- The file may be UTF-8, UTF-16, UTF-32 or Windows-1252. Anchors and `<<` work. The limits are
  {limits.MAX_CONFIG_BYTES:,} bytes, {limits.MAX_CONFIG_DEPTH} levels, {limits.MAX_CONFIG_ALIASES:,} aliases and \
{limits.MAX_CONFIG_VALUES:,} values once aliases are expanded.

## Overriding keys

`--set key.path=value` changes one key for one run. The value is YAML, and a path in it is relative to the config too.
`--output` is relative to the working folder.

| Setting | Effect |
|---|---|
| `--set sampler.chains=2` | Sets a key, adding its section if need be |
| `--set "forecast.quantiles=[0.1, 0.9]"` | Replaces a list or a mapping whole |
| `--set data.observations.timezone=-05:00` | Sets a key of each source, also of one written as a bare path |
| `--set data.observations.1.stamp=start` | Sets a key of the second source |
| `--set forecast.max_age=null` | Restores the default |
"""

SOURCE = "A source is a path, a glob, a mapping with these keys, or a list of any of them. See [data.md](data.md).\n"
KINDS = {"path": "path", "date-time": "time", "duration": "duration", "string": "text", "boolean": "`true`, `false`"}
BOUNDS = {"minimum": ">=", "exclusiveMinimum": ">", "maximum": "<=", "exclusiveMaximum": "<"}


def render() -> str:
    schema = Config.model_json_schema()
    sections = {_target(field): name for name, field in schema["properties"].items() if "$ref" in field}
    parts = [INTRODUCTION]
    for title in [*sections, *(title for title in schema["$defs"] if title not in sections)]:
        parts.append(f"## `{sections[title]}`\n" if title in sections else f"## {title}\n")
        parts += [SOURCE] if title == "Source" else []
        parts.append(_table(schema["$defs"][title]["properties"]))
    rest = {name: field for name, field in schema["properties"].items() if "$ref" not in field}
    return "\n".join([*parts, "## Top level\n", _table(rest)])


def _target(field: dict[str, Any]) -> str:
    return field["$ref"].rpartition("/")[2]


def _table(fields: dict[str, Any]) -> str:
    rows = [
        f"| `{name}` | {_kind(field)} | {_default(field)} | {field.get('description', '')} |\n"
        for name, field in fields.items()
    ]
    return "".join(["| Key | Takes | Default | Meaning |\n|---|---|---|---|\n", *rows])


def _default(field: dict[str, Any]) -> str:
    value = field.get("default")
    if value is None or value in ([], {}) or "$ref" in field:
        return ""
    if field.get("format") == "duration":
        value = spell_duration(TypeAdapter(timedelta).validate_python(value))
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _kind(field: dict[str, Any]) -> str:
    if "$ref" in field:
        return f"[{_target(field).lower()}](#{_target(field).lower()})"
    if "anyOf" in field:
        return " or ".join(_kind(choice) for choice in field["anyOf"] if choice.get("type") != "null")
    if "enum" in field or "const" in field:
        return ", ".join(f"`{choice}`" for choice in field.get("enum") or [field["const"]])
    if field.get("type") == "array":
        items = _kind(field.get("items", {}))
        return items if items.startswith("[source]") else f"list of {items}"
    kind = field.get("format") or field.get("type", "values")
    values = field.get("additionalProperties")
    if isinstance(values, dict) and "$ref" in values:
        return f"mapping of {_kind(values)}"
    return ", ".join([KINDS.get(kind, kind.replace("object", "mapping")), *_bounds(field)])


def _bounds(field: dict[str, Any]) -> Iterator[str]:
    return (f"{sign} {field[name]:,}" for name, sign in BOUNDS.items() if abs(field.get(name, 2**63)) < 2**63)


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8")
