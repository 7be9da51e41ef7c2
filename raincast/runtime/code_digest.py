"""A digest of everything that Numba compiles into a function."""

import hashlib
import inspect
import json
import sys
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np


@cache
def source_digest(module: str) -> str:
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else ""


def code_digest(dispatcher: Any, arguments: tuple[Any, ...], processor: Any) -> str:
    """Covers the source file of every function that `dispatcher` reaches, and the constants that they read."""
    switches = [getattr(numba.config, name) for name in ("BOUNDSCHECK", "OPT")]
    tools = (sys.version, numba.__version__, np.__version__, *switches, processor)
    facts = [repr(tools), *_facts(dispatcher, (), set()), *_type_facts(arguments)]
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()[:32]


def _type_facts(types: Any) -> Iterator[str]:
    for kind in types:
        yield str(kind)
        if isinstance(kind, numba.types.BaseTuple):
            yield repr((getattr(kind, "instance_class", None), getattr(kind, "fields", None)))
            yield from _type_facts(kind)


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that this code mentions."""
    return [*code.co_names, *(name for inner in code.co_consts if inspect.iscode(inner) for name in _names(inner))]


def _facts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[str]:
    """Describe a value that compiled code refers to. `names` are the attributes that it may take from a module."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | Enum | None):
        yield repr(value)
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None), getattr(value, "__members__", None)))
    elif isinstance(value, ModuleType):
        if _is_ours(value.__name__) and _is_new((value, names), seen):
            yield from _facts(tuple(vars(value)[name] for name in names if name in vars(value)), names, seen)
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        options = getattr(value, "targetoptions", {})
        yield json.dumps([function.__module__, function.__qualname__, options], sort_keys=True, default=_spell_option)
        if _is_ours(function.__module__) and _is_new(function, seen):
            yield from _function_facts(function, seen)


def _function_facts(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    yield f"{source_digest(function.__module__)} {function.__code__.co_firstlineno} {function.__code__.co_code.hex()}"
    names = tuple(_names(function.__code__))
    used = tuple(function.__globals__[name] for name in names if name in function.__globals__)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _facts((used, enclosed, function.__defaults__), names, seen)


def _spell_option(option: Any) -> Any:
    return sorted(option) if isinstance(option, set | frozenset) else repr(option)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in {"numba", "numpy", "llvmlite", "scipy", *sys.stdlib_module_names}


def _is_new(key: Any, seen: set[Any]) -> bool:
    new = key not in seen
    seen.add(key)
    return new
