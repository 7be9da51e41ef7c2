"""`--set key.path=value`."""

import copy
import re
from typing import Any

from raincast.config.document import Document, Key, parse_document, spell_key
from raincast.errors import InputError
from raincast.limits import MAX_CONFIG_DEPTH

SOURCES = {"data.stations", "data.observations", "data.nwp", "forecast.sites", "tessellation.extra_sites"}


def apply_override(document: Document, setting: str) -> None:
    """Set one value. A number picks an item of a list, and a name after a list of sources goes to each of them."""
    name, equals, text = setting.partition("=")
    parts = re.sub(r"\[(\d+)\]", r".\1", name.strip()).split(".")
    origin = f"--set {setting}"
    if not equals or not all(parts) or len(parts) > MAX_CONFIG_DEPTH:
        raise InputError(f"{origin}: write key.path=value, such as --set sampler.chains=2.")
    value = parse_document(text, origin, numbered=False).values

    def assign(old: Any, parts: list[str], key: Key) -> Any:
        if not parts:
            document.origins = {k: v for k, v in document.origins.items() if k[: len(key)] != key} | {key: origin}
            return copy.deepcopy(value)
        is_source = spell_key(key[:2]) in SOURCES and all(isinstance(part, int) for part in key[2:])
        if re.fullmatch(r"[0-9]{1,9}", parts[0]) and (is_source or isinstance(old, list)):
            items = old if isinstance(old, list) else [] if old is None else [old]
            index = int(parts[0])
            if index > len(items):
                raise InputError(f"{origin}: {spell_key(key)} has {len(items)} items. Count from 0.")
            item = assign(items[index] if index < len(items) else None, parts[1:], (*key, index))
            return [*items[:index], item, *items[index + 1 :]]
        if is_source and isinstance(old, list):
            return [assign(item, parts, (*key, index)) for index, item in enumerate(old)]
        mapping = old if isinstance(old, dict) else {"path": old} if is_source and isinstance(old, str) else {}
        inner = (*key, parts[0])
        document.origins.setdefault(inner, origin)
        return mapping | {parts[0]: assign(mapping.get(parts[0]), parts[1:], inner)}

    document.values = assign(document.values, parts, ())
