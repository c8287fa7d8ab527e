"""Times the reading of a log of a million rows, in this checkout and in another, side by side.

git worktree add ../release COMMIT && python benchmarks/reading.py ../release
"""

import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

_POINTS, _CELLS, _ROUNDS = 200_000, 5, 3
_READ = """import sys, time, noma_gym
began = time.process_time()
noma_gym.Scenario(rx_power_file=sys.argv[1]).survey.rows("test")
print(time.process_time() - began)"""


def write_log(path: Path) -> None:
    rng = np.random.default_rng(0)
    lat, lon = (start + rng.normal(0, 1e-5, _POINTS).cumsum().round(7) for start in (48, 11))
    times = pd.date_range("2026-01-01", periods=_POINTS, freq="s")
    log = pd.DataFrame({"time": times, "lat": lat.round(7), "lon": lon.round(7)})
    log = log.loc[log.index.repeat(_CELLS)]
    log["pci"] = (rng.integers(60, size=(_POINTS, 1)) + np.arange(_CELLS)).ravel()
    log["rssi"] = rng.normal(-90, 10, len(log)).round(1)
    log.to_csv(path, index=False)


def seconds(checkout: Path, log: Path) -> float:
    return float(subprocess.check_output([sys.executable, "-c", _READ, log], cwd=checkout))


if __name__ == "__main__":
    here, there = Path(__file__).resolve().parents[1], Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        write_log(file := Path(folder, "log.csv"))
        ratios = [seconds(here, file) / seconds(there, file) for _ in range(_ROUNDS)]
    print(f"Time here ÷ time there: {statistics.median(ratios):.2f}")
