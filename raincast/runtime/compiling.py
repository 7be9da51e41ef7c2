"""`numba.njit` with an on-disk cache that is never stale.

Numba's own cache watches only a function's own file, though callees and constants from other files are compiled
into it. Here an entry is named after everything that went into it, so a change simply leads to another entry.
"""

import logging
import pickle
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, overload

import numba
from filelock import FileLock
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

from raincast.errors import RaincastError
from raincast.runtime import cache_folders
from raincast.runtime.code_digest import code_digest, source_digest
from raincast.runtime.files import replacing

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


@overload
def jit(function: Function, /) -> Function: ...
@overload
def jit(**options: Any) -> Callable[[Function], Function]: ...
def jit(function: Any = None, /, **options: Any) -> Any:
    """Compile on first use. Takes the options of `numba.njit`. Numba cannot reload recursive functions."""
    if function is None:
        return partial(jit, **options)
    # Without the GIL, a busy worker still notices its parent's end and answers a Dask scheduler.
    dispatcher = numba.njit(**{"nogil": True, **options})(function)
    if dispatcher is not function:  # NUMBA_DISABLE_JIT
        source_digest(function.__module__)  # Remember the source as imported, in case it is edited while we run.
        dispatcher._cache = store = _Cache(dispatcher)
        dispatcher.compile = partial(store.compile_once, dispatcher.compile)
    return dispatcher


@cache
def _announce() -> None:
    logger.info("Compiling for this machine. Later runs reuse the result.")


class _Cache(NullCache):
    """One file per function, argument types and processor."""

    def __init__(self, dispatcher: Any) -> None:
        self.dispatcher = dispatcher
        self.compiling = ExitStack()

    def compile_once(self, compile_: Callable[[Any], Any], signature: Any) -> Any:
        """Compile, and hold any lock that `load_overload` takes until the result is saved or compiling fails."""
        with numba.core.compiler_lock.global_compiler_lock, ExitStack() as self.compiling:
            return compile_(signature)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        name = self._name(sig)
        found = _load(name, target_context)
        if found is None and (folder := cache_folders.writable()):
            with suppress(OSError):  # If another process is compiling this, wait for its result.
                self.compiling.enter_context(FileLock(folder / f"{name}.lock", is_singleton=True))
            found = _load(name, target_context)
        if found is None:
            _announce()
        return found

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = cache_folders.writable()
        if cres.library.has_dynamic_globals:
            logger.warning("%s holds a pointer or a large global array, so it is not cached.", cres.fndesc.qualname)
        elif folder:
            with suppress(RaincastError), replacing(folder / self._name(sig)) as temporary:
                temporary.write_bytes(dumps(cres._reduce()))

    def _name(self, signature: Any) -> str:
        arguments, _ = numba.core.sigutils.normalize_signature(signature)
        processor = self.dispatcher.targetctx.codegen().magic_tuple()
        return f"{self.dispatcher.__name__}-{code_digest(self.dispatcher, arguments, processor)}.nbc"


def _load(name: str, context: Any) -> Any:
    for folder in cache_folders.candidates():
        with suppress(Exception):  # An absent, unreadable or damaged entry is compiled again.
            return CompileResult._rebuild(context, *pickle.loads(Path(folder, name).read_bytes()))
    return None
