"""YAML as plain values, each with the place where it was written.

YAML's own guesses (`06700` is octal, `NO` is false, `12:00` is 720) misread ids and offsets. Here a value is a number
only if it can be spelled back exactly; all else stays text until the schema says what it should be.
"""

import codecs
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from raincast.errors import InputError
from raincast.limits import MAX_CONFIG_ALIASES, MAX_CONFIG_BYTES, MAX_CONFIG_DEPTH, MAX_CONFIG_VALUES

Key = tuple[str | int, ...]

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_CURES = {
    "\\t": "Indent with spaces, not tabs.",
    "alias": 'Put a value that starts with * or & in quotes, such as "*.csv".',
    "escape": "Write a path with forward slashes or in single quotes.",
    "single document": "Remove the second `---`.",
    "": "Check the indentation, and put a value with any of : { } [ ] % # in quotes.",
}


def spell_key(key: Key) -> str:
    return ".".join(map(str, key))


@dataclass
class Document:
    name: str
    values: Any = None
    origins: dict[Key, str] = field(default_factory=dict)

    def origin(self, key: Key) -> str:
        """Where this key, or the nearest one above it, was written."""
        return next((self.origins[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.origins), self.name)


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_CONFIG_BYTES + 1)
    except OSError as error:
        cure = f", such as {path / 'config.yaml'}" if isinstance(error, IsADirectoryError) else ""
        raise InputError(f"{path}: {error.strerror}. Name a config file{cure}; `raincast init` writes one.") from None
    if len(raw) > MAX_CONFIG_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_CONFIG_BYTES:,} bytes for a config. Name the YAML file.")
    # Text copied from a web page often has no-break spaces where YAML needs plain ones.
    text = re.sub(r"(?m)(?:^|(?<=[-:,\r]))[ \xa0]+", lambda blanks: " " * len(blanks[0]), _decode(raw))
    return parse_document(text, str(path))


def _decode(raw: bytes) -> str:
    encoding = next((name for name, marks in _MARKS.items() if raw.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def parse_document(text: str, name: str, *, numbered: bool = True) -> Document:
    """Read YAML text. Messages start with `name`, and with the line if `numbered`."""
    reader = _Reader(Document(name), numbered)
    try:
        reader.check_size(text)
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        problem = ", ".join(filter(None, [error.context, error.problem]))
        cure = next(cure for sign, cure in _CURES.items() if sign in problem)
        mark = error.problem_mark or error.context_mark
        raise InputError(f"{reader.place(mark)}: this is not valid YAML ({problem}). {cure}") from None
    except yaml.YAMLError:
        raise InputError(f"{name} holds control characters, so it is not YAML. Save it as plain text.") from None
    reader.document.values = None if root is None else reader.convert(root, ())
    return reader.document


def _scalar(node: yaml.Node, in_list: bool) -> Any:
    text = node.value
    if getattr(node, "style", None):  # quoted
        return text
    if text in ("", "~", "null", "Null", "NULL") and not in_list:  # In a list, NULL is a missing-value code.
        return None
    if re.fullmatch(r"0|-?[1-9][0-9]{0,18}", text):
        return int(text)
    return float(text) if re.fullmatch(r"-?[0-9]+\.[0-9]+", text) and repr(float(text)) == text else text


@dataclass
class _Reader:
    document: Document
    numbered: bool
    count: int = 0

    def place(self, mark: Any) -> str:
        return f"{self.document.name}, line {mark.line + 1}" if self.numbered and mark else self.document.name

    def refuse(self, where: Any, reason: str) -> InputError:
        return InputError(f"{self.place(where.start_mark)}: {reason}")

    def check_size(self, text: str) -> None:
        """Stop early, before anything recurses."""
        depth = aliases = 0
        for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            aliases += isinstance(event, yaml.AliasEvent)
            self.check_limits(event, depth, count)
            if aliases > MAX_CONFIG_ALIASES:
                raise self.refuse(event, f"more than the limit of {MAX_CONFIG_ALIASES} aliases. Write the values out.")

    def check_limits(self, where: Any, depth: int, count: int) -> None:
        if depth > MAX_CONFIG_DEPTH:
            raise self.refuse(where, f"nested deeper than the limit of {MAX_CONFIG_DEPTH} levels. Flatten it.")
        if count > MAX_CONFIG_VALUES:
            raise self.refuse(
                where, f"more than the limit of {MAX_CONFIG_VALUES:,} values, aliases expanded. Use globs."
            )

    def convert(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        """Plain values, with each alias a copy of its own."""
        self.count += 1
        self.check_limits(node, depth, self.count)
        if node.tag.removeprefix("tag:yaml.org,2002:") not in ("str", "int", "float", "bool", "null", "seq", "map"):
            raise self.refuse(node, f"{spell_key(key)} has the tag {node.tag}. Remove it, or put the value in quotes.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, key, depth + 1)
        if isinstance(node, yaml.SequenceNode):
            self.document.origins |= {(*key, i): self.place(item.start_mark) for i, item in enumerate(node.value)}
            return [self.convert(item, (*key, i), depth + 1) for i, item in enumerate(node.value)]
        return _scalar(node, in_list=bool(key) and isinstance(key[-1], int))

    def mapping(self, node: yaml.MappingNode, key: Key, depth: int) -> dict[str, Any]:
        values: dict[str, Any] = {}
        for name, value in node.value:
            if not isinstance(name, yaml.ScalarNode):
                raise self.refuse(name, "a key must be a plain name. Write `name: value`.")
            inner = (*key, name.value)
            if name.value in values:
                first = self.document.origins[inner].rpartition(", ")[2]
                raise self.refuse(name, f"{spell_key(inner)} is repeated (first at {first}). Keep one.")
            self.document.origins[inner] = self.place(name.start_mark)
            values[name.value] = self.convert(value, inner, depth)
        merged = values.pop("<<", [])
        for base in merged if isinstance(merged, list) else [merged]:
            if not isinstance(base, dict):
                raise self.refuse(node, "`<<` merges mappings. Give it an alias of one.")
            values = base | values
        return values
