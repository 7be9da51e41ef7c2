import importlib
import os
import sys
import tempfile

import pytest

from raincast.runtime import cache_folders

SOURCES = {
    "constants": "SCALE = 2\n",
    "callee": "from raincast.runtime.compiling import jit\n@jit\ndef shift(x):\n    return x + 1\n",
    "caller": (
        "from raincast.runtime.compiling import jit\nfrom . import callee\nfrom .constants import SCALE\n"
        "@jit(fastmath={'nsz', 'contract'})\ndef outer(x):\n    return SCALE * callee.shift(x)\n"
    ),
}


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("RAINCAST_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    cache_folders.writable.cache_clear()
    yield tmp_path / "cache"
    cache_folders.writable.cache_clear()


@pytest.fixture
def run(cache, tmp_path, monkeypatch):
    """Import a small package afresh, edited, and give its answer and whether that came from the cache."""
    from raincast.runtime.code import module_digest

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "kernels").mkdir()

    def run(old="", new=""):
        for name, text in SOURCES.items():
            (tmp_path / "kernels" / f"{name}.py").write_text(text.replace(old, new))
            os.utime(tmp_path / "kernels" / f"{name}.py", (1e9, 1e9))  # Older Numba goes by the time.
        module_digest.cache_clear()
        importlib.invalidate_caches()
        outer = importlib.import_module("kernels.caller").outer
        try:
            return outer(10), bool(outer.stats.cache_hits)
        finally:
            for name in [name for name in sys.modules if name.partition(".")[0] == "kernels"]:
                del sys.modules[name]

    return run


def test_the_cache_is_used_and_never_stale(run):
    assert run() == (22, False)
    assert run() == (22, True)
    assert run("SCALE = 2", "SCALE = 2  # a remark") == (22, True)
    assert run("x + 1", "x + 5") == (30, False)
    assert run("SCALE = 2", "SCALE = 3") == (33, False)


def scramble_machine_code(entry):
    """The entry still unpickles, and Numba would run it."""
    start = entry.index(b"\x7fELF" if sys.platform == "linux" else b"object") + 64
    return entry[:start] + b"\xff" * 200 + entry[start + 200 :]


@pytest.mark.parametrize(
    ("pattern", "harm"),
    [("*.nbc", scramble_machine_code), ("*.nb?", lambda entry: entry[:100]), ("checksums.txt", lambda _: b"\xff")],
)
def test_a_damaged_entry_is_replaced(run, cache, pattern, harm):
    run()
    entries = list(cache.rglob(pattern))
    assert entries
    for entry in entries:
        entry.write_bytes(harm(entry.read_bytes()))
    assert [run(), run()] == [(22, False), (22, True)]


def test_the_last_resort_is_a_temporary_folder_if_it_is_private(run, cache):
    cache.touch()  # No folder can be made here.
    assert [run(), run()] == [(22, False), (22, True)]
    cache_folders.writable().chmod(0o777)
    cache_folders.writable.cache_clear()
    assert [run(), run()] == [(22, False), (22, False)]
