"""Times the reading of long drive-test logs of two sizes: python benchmarks/long_log.py"""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import noma_gym


def write_log(path: Path, rows: int) -> None:
    """Five cells are heard at each point. As on a real drive, a longer log meets more cells."""
    rng, point = np.random.default_rng(0), np.arange(rows) // 5
    cell = point // 250 + np.arange(rows) % 5
    columns = [
        point,
        50 + 1e-6 * point,
        8 + 2e-6 * point,
        cell,
        *rng.uniform([-120, -20], [-60, -3], (rows, 2)).T,
    ]
    header = "time,lat,lon,pci,rss,rsrq"
    np.savetxt(path, np.transpose(columns), "%d,%.6f,%.6f,%d,%.1f,%.1f", header=header, comments="")


def cost(path: Path) -> tuple[float, int]:
    began = time.process_time()
    noma_gym.Scenario(rx_power_file=str(path))
    seconds = time.process_time() - began
    tracemalloc.start()
    noma_gym.Scenario(rx_power_file=str(path), area_m=1)  # another scenario, so it is read anew
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        costs = []
        for rows in (1000, 100_000, 1_000_000):  # the first warms up
            write_log(path := Path(folder, "log.csv"), rows)
            costs.append(cost(path))
    (short_s, short_bytes), (long_s, long_bytes) = costs[1:]
    print(
        f"Ten times the rows: {long_s / short_s:.1f} times the time, "
        f"{long_bytes / short_bytes:.1f} times the memory."
    )
    print(f"A million rows: {long_s:.0f} s and {long_bytes / 2**20:.0f} MiB.")
