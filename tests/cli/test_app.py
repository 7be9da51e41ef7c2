import errno
import json
import logging
import sys

import pytest

import raincast
from raincast.cli.app import run
from raincast.cli.reporting import Outcome, carry_out
from raincast.cli.text import table
from tests import processes

COMMANDS = ["init", "check", "tessellate", "fit", "forecast", "evaluate", "interpolate", "simulate"]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_an_example_and_a_function(name, capsys):
    assert run([name, "--help"]) == 0
    text = capsys.readouterr().out
    assert f"Example:\n    raincast {name} " in text
    assert max(map(len, text.splitlines())) <= 80
    assert getattr(raincast, name).__name__ == name


def test_help_and_version_import_no_numpy():
    script = (
        "import sys; from raincast.cli import run\n"
        f"for words in ['--help'], ['--version'], *([name, '--help'] for name in {COMMANDS}): run(words)\n"
        "print({'numpy', 'numba'} & set(sys.modules))"
    )
    output = processes.run([sys.executable, "-c", script]).stdout
    assert f"raincast {raincast.__version__}\n" in output
    assert output.endswith("set()\n")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("fit", "CONFIG"),
        ("fit absent.yaml", "absent.yaml: No such file"),
        ("fit a --jobs 0", "--jobs"),
        ("fit a --resum", "--resume"),
        ("forecast a --issue-time noon", "'noon': write a time"),
    ],
)
def test_a_bad_call_exits_2_also_in_json(words, expected, capsys):
    assert run([*words.split(), "--json"]) == 2
    out, err = capsys.readouterr()
    result = json.loads(out)
    assert (result["command"], result["status"], result["exit_code"]) == (words.split()[0], "bad_input", 2)
    assert expected in result["error"]
    assert err == f"error: {result['error']}\n"


@pytest.mark.parametrize(
    ("error", "code", "expected"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), 1, "No space left"),
        (MemoryError(), 1, "out of memory"),
        (ZeroDivisionError("oops"), 1, "RAINCAST_DEBUG"),
        (KeyboardInterrupt(), 130, "--resume"),
    ],
)
def test_any_failure_is_one_line(error, code, expected, capsys):
    def work():
        raise error

    assert carry_out("fit", work, quiet=False, as_json=False) == code
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert expected in err


def test_quiet_keeps_each_of_our_warnings_once_and_json_is_strict(capsys):
    def work():
        logging.getLogger("raincast.a").info("note")
        logging.getLogger("matplotlib").warning("fonts")
        for _ in range(2):
            logging.getLogger("raincast.a").warning("gauge \x1b[2J")
        return Outcome([], ["table"], {"rhat": float("nan")})

    assert carry_out("fit", work, quiet=True, as_json=False) == 0
    assert capsys.readouterr() == ("", "warning: gauge  [2J\n")
    carry_out("fit", work, quiet=False, as_json=True)
    result = json.loads(capsys.readouterr().out)
    assert (result["rhat"], result["warnings"]) == (None, ["gauge \x1b[2J"])


def test_a_table_cuts_names_and_never_figures():
    lines = table(["gauge", "mm"], [["x" * 200, "123.4"], ["東京", "5.0"], ["c", "1"]], most=2)
    assert lines[1:] == ["x" * 72 + "~  123.4", "東京" + " " * 73 + "5.0", "... and 1 more", ""]
