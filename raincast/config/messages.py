"""Pydantic's findings as messages that name the place, the key, the value and the cure."""

import difflib
import json
from typing import Any

from pydantic import ValidationError

from raincast.config.data import Source
from raincast.config.document import Document, Key, spell_key
from raincast.config.schema import Config

MOST = 10

_CURES = {
    "dict_type": "write keys and values here, such as `{{key: value}}`",
    "model_type": "write keys and values here, such as `{{key: value}}`",
    "list_type": "write a list, such as `[a, b]`",
    "string_type": "write one piece of text",
    "path_type": "write one path",
    "int_type": "write a whole number",
    "int_parsing": "write a whole number",
    "int_from_float": "write a whole number",
    "float_type": "write a number",
    "float_parsing": "write a number such as 0.3, without a unit or %",
    "bool_type": "write true or false",
    "bool_parsing": "write true or false",
    "too_short": "list at least {min_length}",
    "too_long": "list at most {max_length}",
    "literal_error": "choose {expected}",
    "less_than_equal": "the limit is {le:,}; give that or less",
    "value_error": "{error}",
}


def explain(error: ValidationError, document: Document) -> str:
    """One line for each key that is wrong."""
    lines: dict[Key, str] = {}
    # A value that may take several forms fails once for each. The form that it came closest to explains best.
    findings = [inner for finding in error.errors() for inner in finding.get("ctx", {}).get("findings", [finding])]
    for finding in sorted(findings, key=lambda finding: finding["type"].endswith(("_type", "_parsing"))):
        key, value = _locate(document.values, (*finding["loc"], *finding.get("ctx", {}).get("at", ())))
        if finding["type"] == "missing" and not (value is None and key[-1:] == finding["loc"][-1:]):
            key = (*key, finding["loc"][-1])
        if not any(key == known[: len(key)] for known in lines):
            lines[key] = f"{document.origin(key)}: {spell_key(key) or 'the config'} {_complaint(finding, key, value)}."
    return "\n".join(list(lines.values())[:MOST])


def _locate(values: Any, location: Key) -> tuple[Key, Any]:
    """Follow a location through what the user wrote, past union branches and the lists that shorthands stand for."""
    key: Key = ()
    for part in location:
        if part in (values if isinstance(values, dict) else range(len(values)) if isinstance(values, list) else ()):
            key = (*key, part)
            values = values[part]
    return key, values


def _complaint(finding: Any, key: Key, value: Any) -> str:
    if finding["type"] == "missing":
        return "is missing. Add it"
    if finding["type"] == "unknown_key":
        return f"is not a known key. {_guess(key, finding['ctx']['known'].split(', '))}{finding['msg']}"
    template = _CURES.get(finding["type"])
    cure = template.format(**finding.get("ctx", {})) if template else finding["msg"].replace("Input should", "it must")
    if finding.get("ctx", {}).get("le") == 1:
        cure = "the limit is 1; write a share, such as 0.3 for 30%"
    if key[-2:] in (("fetch", "url"), ("fetch", "key_variable")):  # the value may hold a secret
        return f"is wrong: {cure.rstrip('.')}"
    shown = "empty" if value is None else json.dumps(value, ensure_ascii=False)
    return f"is {shown if len(shown) <= 70 else shown[:67] + '...'}: {cure.rstrip('.')}"


def _guess(key: Key, known: list[str]) -> str:
    """The same key in another section, preferably a nearby one, or else a similar key in this one."""
    sections = {name: field.annotation for name, field in Config.model_fields.items()} | {"data.observations": Source}
    homes = [f"{name}.{key[-1]}" for name, kind in sections.items() if key[-1] in getattr(kind, "model_fields", ())]
    homes.sort(key=lambda home: not home.startswith(f"{key[0]}."))
    guesses = homes or difflib.get_close_matches(str(key[-1]).lower(), known, 1)
    return f"Did you mean {guesses[0]}? " if guesses else ""
