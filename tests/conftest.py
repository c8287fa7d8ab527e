import gc
import os

os.environ["MPLBACKEND"] = "Agg"
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
os.environ.setdefault("OMP_NUM_THREADS", "1")

import pytest
from hypothesis import HealthCheck, Phase, settings

from noma_lab.cli import main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure can take minutes
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_collection_finish():
    gc.freeze()  # or each collection searches all of torch's and numba's objects again


def pytest_collection_modifyitems(items):
    """Many tests play a model away from where it was trained. A few are about that warning."""
    for item in items:
        if not item.get_closest_marker("warns_of_ranges"):
            item.add_marker(pytest.mark.filterwarnings("ignore:.*so it may do badly"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs `noma-gym` in an empty folder. Returns its output, or with `fails` its error."""
    monkeypatch.chdir(tmp_path)

    def run(line, *more, fails=False):
        code = main([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        assert (code != 0) == fails, err
        if fails:
            said = [line for line in err.splitlines() if not line.startswith("Compiling")]
            assert len(said) <= 2 or said[1].startswith(("Its columns are:", "It holds:")), err
        return err if fails else out + err

    return run


@pytest.fixture
def offline_ray(tmp_path, monkeypatch):
    """Keeps a Ray instance on loopback, and from contacting anything else."""
    home = tmp_path / "home"
    home.mkdir()
    # Even with statistics off, Ray asks cloud metadata services where it is unless this file
    # says so, and reports that statistics are off unless the address is no URL.
    (home / "ray_bootstrap_config.yaml").write_text("provider: {type: local}\n")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_USAGE_STATS_REPORT_URL", "off")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # one node, on 127.0.0.1
    monkeypatch.delenv("RAY_ADDRESS", raising=False)
