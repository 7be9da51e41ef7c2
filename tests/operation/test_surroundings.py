"""The places that cron, a container or a person runs raincast from."""

import hashlib
import json
import os
import pty
import shutil
import sys
from contextlib import suppress

import pytest
import xarray as xr

import raincast
from raincast.runtime import cache_folders
from tests.processes import ROOT, command, run, settings, started

pytestmark = pytest.mark.usefixtures("small_posterior")  # which also compiles the sampler


def members(folder):
    return xr.load_dataset(folder / "forecast-latest.nc").precipitation


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_an_empty_environment_gives_the_same_forecast_in_silence(trusted_config):
    folder = trusted_config.parent / "runs"
    result = run(command("forecast", trusted_config, "--quiet", "--issue-time", "2021-04-20"), env={}, cwd="/")
    assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
    under_cron = members(folder)
    raincast.forecast(raincast.load_config(trusted_config), issue_time="2021-04-20", report=False)
    xr.testing.assert_identical(under_cron, members(folder))


@pytest.mark.parametrize("name", ["forecast", "fit"])
def test_a_full_disk_exits_1_and_harms_nothing(fitted_config, name):
    folder = fitted_config.parent / "runs"
    raincast.forecast(raincast.load_config(fitted_config), report=False)
    before = contents(folder)
    full_at_8_kb = ["sh", "-c", 'ulimit -f 16; exec "$@"', "sh"]
    other_draws = "sampler={seed: 2, chains: 1, warmup: 5, draws: 5}"
    result = run([*full_at_8_kb, *command(name, fitted_config, "--jobs", 1, "--json", "--set", other_draws)])
    assert result.returncode == 1, result.stderr
    assert "File too large" in json.loads(result.stdout)["error"]
    assert "Traceback" not in result.stderr
    after = contents(folder)
    assert {path: after[path] for path in before} == before
    assert {path.name for path in after.keys() - before.keys()} <= {".fit.lock", "fit.checkpoint"}


def test_a_terminal_shows_progress_with_the_time_left_until_sigterm(own_config):
    ours, theirs = pty.openpty()
    shown = b""
    with started(command("fit", own_config, "--jobs", 1), stderr=theirs, env=os.environ | {"TERM": "xterm"}) as fit:
        os.close(theirs)
        with suppress(OSError):  # the terminal closes
            while more := os.read(ours, 4096):
                if b"Fitting" not in shown and b"Fitting" in shown + more:
                    fit.terminate()
                shown += more
        assert fit.wait() == 143
    os.close(ours)
    assert b"left" in shown.partition(b"Fitting")[2]
    assert b"stopped by SIGTERM" in shown


@pytest.fixture
def install(tmp_path):
    """The wheel, installed outside the checkout and made read-only."""
    site = tmp_path / "site"
    built = run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)], cwd=ROOT)
    assert built.returncode == 0, built.stderr
    pip = [sys.executable, "-m", "pip", "install", "--no-index", "--no-deps", "--no-compile", "--target", str(site)]
    installed = run([*pip, *map(str, tmp_path.glob("*.whl"))])
    assert installed.returncode == 0, installed.stderr
    folders = [path for path in site.rglob("*") if path.is_dir()]
    for folder in folders:
        (folder / "__pycache__").touch()  # Permissions alone do not stop root.
        folder.chmod(0o555)
    yield site
    for folder in folders:
        folder.chmod(0o755)


def lend_compiled_code(install, cache):
    """Spare the install compiling it all again. Numba names a folder of its cache after the folder of the source."""
    for package in ROOT.glob("raincast/**/__init__.py"):
        sources = (package.parent, install / package.parent.relative_to(ROOT))
        ours, theirs = (f"{source.name}_{hashlib.sha1(bytes(source)).hexdigest()}" for source in sources)
        for folder in cache_folders.writable().glob(f"*/{ours}"):
            shutil.copytree(folder, cache / folder.parent.name / theirs)
            with suppress(FileNotFoundError):
                shutil.copy(folder.with_name(cache_folders.CHECKSUMS), cache / folder.parent.name)


def test_a_read_only_wheel_works_without_a_home_in_any_locale_and_zone(install, tmp_path):
    work = tmp_path / "Zürich [1]"
    private = tmp_path / f"raincast-{os.getuid()}"
    work.mkdir()
    private.mkdir(0o700)
    lend_compiled_code(install, private)
    env = {"PYTHONPATH": str(install), "TMPDIR": str(tmp_path), "HOME": os.devnull, "LANG": "C", "TZ": "XYZ-12:45"}
    before = contents(install)

    def call(*words):
        result = run([str(install / "bin/raincast"), *words, "--json"], cwd=work, env=env)
        assert result.returncode in (0, 3), result.stderr
        assert all(line.startswith(("warning: ", "Compiling")) for line in result.stderr.splitlines()), result.stderr
        return json.loads(result.stdout)

    located = run([sys.executable, "-c", "import raincast; print(raincast.__file__)"], cwd=work, env=env)
    assert located.stdout.startswith(str(install))
    call("init", "demo", "--sample")
    quick = ["train.start=2009-02-15", "sampler={chains: 1, warmup: 5, draws: 5}"]
    call("fit", "demo/config.yaml", *settings(quick))
    forecast = call("forecast", "demo/config.yaml", "--issue-time", "2009-03-05T12:00")
    assert forecast["issue_time"] == "2009-03-05T12:00:00Z"
    assert (work / "demo/runs/forecast-20090305T1200Z.html").exists()
    assert contents(install) == before
