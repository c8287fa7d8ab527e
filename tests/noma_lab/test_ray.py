import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from reference import ROOT

pytestmark = pytest.mark.heavy

START = """
import ray, sys
context = ray.init(address="local", num_cpus=2, include_dashboard=False)
print(context.address_info["address"], flush=True)
sys.stdin.read()
ray.shutdown()
"""
KILL = """
import os, pathlib, sys
from noma_lab.jobs.backends import run_on_ray

def die_once(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), 9)
    return "survived"

print(list(run_on_ray(die_once, [pathlib.Path("marker").absolute()], sys.argv[1])))
"""


@pytest.fixture
def address(offline_ray, tmp_path):
    """A real Ray instance, whose workers cannot see the caller's working folder."""
    (tmp_path / "cluster").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", START], cwd=tmp_path / "cluster", **pipes) as head:
        found = head.stdout.readline().strip()
        assert found.startswith("127.0.0.1:")
        yield found


def test_ray_and_local_processes_give_the_same_numbers(address, tmp_path):
    np.savetxt(
        tmp_path / "p.csv", np.random.default_rng(0).uniform(-80, -40, (30, 3)), delimiter=","
    )
    sweep = "sweep --set rx_power_file=p.csv --set n_users=12 --grid sic_error=0,1e-5 --episodes 5"
    sweep += " --algos ppo,gradient --seeds 0,1 --steps 2048 --policies equal,random"
    found = []
    for extra in ("--out local", f"--out ray --ray {address}"):
        subprocess.run(
            [sys.executable, "-m", "noma_lab", *f"{sweep} {extra}".split()],
            cwd=tmp_path,
            check=True,
        )
        settings = json.loads(Path(tmp_path, extra.split()[1], "results.json").read_text())[
            "settings"
        ]
        found.append(
            [row["details"]["episodes"] for s in settings.values() for row in s["results"]]
        )
    assert found[0] == found[1] and len(found[0]) == 8
    assert len(list(tmp_path.glob("ray/cells/*/weights.npz"))) == 8


def test_a_killed_ray_worker_is_replaced(address, tmp_path):
    assert "survived" in subprocess.check_output(
        [sys.executable, "-c", KILL, address], cwd=tmp_path, text=True
    )


def test_a_problems_module_travels_to_workers_that_lack_it(address, tmp_path):
    (tmp_path / "hidden").mkdir()
    shutil.copy(ROOT / "tests/own_problems.py", tmp_path / "hidden/mine.py")
    line = "sweep --env mine:WaterFilling-v0 --grid snr_db=0,20 --algos grpo --seeds 0 --steps 2000"
    code = f"""
import sys
from noma_lab.cli import main
sys.path.append("hidden"); import mine; sys.path.remove("hidden")
sys.exit(main("{line} --episodes 3 --out s --ray {address}".split()))
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr[-3000:]
    assert len(list(tmp_path.glob("s/cells/*/weights.npz"))) == 2
