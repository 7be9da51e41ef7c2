import sys

import pytest

from raincast.errors import InputError
from raincast.runtime import cgroups, memory
from raincast.runtime.threads import available_cores
from tests.processes import run

V2 = {
    "self": "0::/slice/unit",
    "slice/memory.max": str(2**30),
    "slice/cpu.max": "50000 100000",
    "slice/unit/memory.max": "max",
    "slice/unit/cpu.max": "max 100000",
}
V1 = {
    "self": "5:memory:/slurm/job\n3:cpu,cpuacct:/docker/hidden\n1:name=systemd:/\n0::/",
    "memory/slurm/memory.limit_in_bytes": str(2**30),
    "memory/slurm/job/memory.limit_in_bytes": "9223372036854771712",
    "cpu/cpu.cfs_quota_us": "50000",
    "cpu/cpu.cfs_period_us": "100000",
    "cpu/docker/cpu.cfs_quota_us": "-1",
    "cpu/docker/cpu.cfs_period_us": "100000",
}


@pytest.mark.parametrize("files", [V1, V2])
def test_the_limits_of_an_enclosing_group_apply(tmp_path, monkeypatch, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(cgroups, "ROOT", tmp_path)
    monkeypatch.setattr(cgroups, "MEMBERSHIP", tmp_path / "self")
    assert available_cores() == 1
    with pytest.raises(InputError, match=r"The fit would need about 1\.5 GiB.*available\. Use fewer chains\.$"):
        memory.require(1.5 * 2**30, "The fit", "use fewer chains")


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce it")
@pytest.mark.parametrize("option", ["-v", "-d"])
def test_ulimit_applies(option):
    script = "from raincast.runtime.memory import available; print(available() / 2**20)"
    result = run(["sh", "-c", f'ulimit {option} {300 * 1024}; exec "$@"', "sh", sys.executable, "-c", script])
    assert 100 < float(result.stdout) < 300
