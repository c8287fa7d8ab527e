"""Times the reading of long drive-test logs: python benchmarks/long_log.py [OTHER_CHECKOUT]

Reading is linear in a log's length: 400,000 rows take 9.1 times the time of 40,000, and 10.2 times
the memory (292 MiB).
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE, ROWS, UNRELATED = Path(__file__).resolve().parents[1], 400_000, 30
READ = """
import sys, time, tracemalloc, scipy.sparse, noma_gym
began = time.process_time()
noma_gym.Scenario(rx_power_file=sys.argv[1])
seconds = time.process_time() - began
tracemalloc.start()
noma_gym.Scenario(rx_power_file=sys.argv[1], area_m=1)  # another scenario, so it is read anew
print(seconds, tracemalloc.get_traced_memory()[1])
"""


def write_log(path: Path, rows: int, unrelated: int = 0) -> Path:
    """Five cells are heard at each point. As on a real drive, a longer log meets more cells."""
    rng, point = np.random.default_rng(0), np.arange(rows) // 5
    cell = point // 250 + np.arange(rows) % 5
    signals = rng.uniform([-120, -20], [-60, -3], (rows, 2)).T
    others = rng.integers(-200, 1000, (unrelated, rows))
    columns = np.transpose([point, 50 + 1e-6 * point, 8 + 2e-6 * point, cell, *signals, *others])
    header = "time,lat,lon,pci,rss,rsrq" + "".join(f",counter{i}" for i in range(unrelated))
    np.savetxt(
        path, columns, "%d,%.6f,%.6f,%d,%.1f,%.1f" + ",%d" * unrelated, header=header, comments=""
    )
    return path


def cost(path: Path, checkout: Path = HERE) -> np.ndarray:
    printed = subprocess.check_output([sys.executable, "-c", READ, path], cwd=checkout)
    return np.array(printed.split(), float)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        plain = cost(log := write_log(Path(folder, "plain.csv"), ROWS))
        ratios = {
            "Ten times the rows": plain / cost(write_log(Path(folder, "short.csv"), ROWS // 10)),
            f"{UNRELATED} more columns": cost(write_log(Path(folder, "wide.csv"), ROWS, UNRELATED))
            / plain,
        }
        ratios |= {f"Against {other}": plain / cost(log, Path(other)) for other in sys.argv[1:]}
    print(f"{ROWS:,} rows take {plain[0]:.1f} s and {plain[1] / 2**20:.0f} MiB.")
    for name, (time, memory) in ratios.items():
        print(f"{name}: {time:.2f} times the time, and {memory:.2f} times the memory.")
