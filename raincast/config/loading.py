"""From a YAML file and `--set` options to a validated Config."""

from collections.abc import Iterable
from pathlib import Path

from pydantic import ValidationError

from raincast.config.document import read_document
from raincast.config.messages import explain
from raincast.config.overrides import apply_override
from raincast.config.schema import Config
from raincast.errors import InputError


def load_config(path: str | Path, overrides: Iterable[str] = (), output: str | Path | None = None) -> Config:
    """Read and validate a config.

    `overrides` are `key.path=value` settings. Paths in them, as in the file, are relative to the file; `output`
    replaces the output folder and is relative to the working folder.
    """
    document = read_document(Path(path))
    if not isinstance(document.values, dict | None):
        raise InputError(f"{path} is not a config: it has no `data:` section. `raincast init DIR` writes one.")
    document.values = document.values or {}
    for setting in overrides:
        apply_override(document, setting)
    if output is not None:
        document.values["output"] = str(Path(output).absolute())
    try:
        return Config.model_validate(document.values, context={"folder": Path(path).parent})
    except ValidationError as error:
        raise InputError(explain(error, document)) from None
