"""Times the exported Reuse agent of this checkout and of another, side by side.

git worktree add ../release COMMIT && python benchmarks/export_time.py ../release
"""

import statistics
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

from agents.storage.onnx_files import load_onnx
from noma_gym.config import Task

TASK = Task("NomaHetNet-Reuse-v0", {"shield": True})

if __name__ == "__main__":
    seen, decisions = TASK.make().reset(seed=0)[0], []
    for checkout in (Path(__file__).resolve().parents[1], sys.argv[1]):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "policy.onnx")
            flags = f"-m noma_lab export pretrained --env {TASK.env_id} --set shield=true --out"
            subprocess.run([sys.executable, *flags.split(), path], cwd=checkout, check=True)
            decisions.append(partial(load_onnx(path, TASK.scenario()).predict, seen))
    here, there = zip(
        *([timeit.timeit(x, number=20) / 20 for x in decisions] for _ in range(100)), strict=True
    )
    ratio = statistics.median(a / b for a, b in zip(here, there, strict=True))
    print(
        f"{statistics.median(here) * 1e3:.2f} ms here, which is {ratio:.2f} times as long as there."
    )
