import pytest

from raincast.errors import InputError
from raincast.runtime import cgroups, memory
from raincast.runtime.threads import available_cores


def test_the_limits_of_an_enclosing_group_apply(tmp_path, monkeypatch):
    (tmp_path / "slice/unit").mkdir(parents=True)
    files = {
        "self": "0::/slice/unit",
        "slice/memory.max": str(2**30),
        "slice/cpu.max": "50000 100000",
        "slice/unit/memory.max": "max",
        "slice/unit/cpu.max": "max 100000",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "self")
    assert available_cores() == 1
    with pytest.raises(InputError, match=r"The fit would need about 1\.5 GiB.*available\. Use fewer chains\.$"):
        memory.require(1.5 * 2**30, "The fit", "use fewer chains")
