"""Runs `noma-gym bench` on this checkout and on another in turn, and prints each row's ratio.

git worktree add ../release COMMIT && python benchmarks/against_release.py ../release
"""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

_TURNS = 3


def measures(checkout: Path) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "noma_lab", "bench", "--rounds", "7", "--out", out]
        subprocess.run(command, cwd=checkout, check=True, stdout=subprocess.DEVNULL)
        found = json.loads(Path(out, "bench.json").read_text(encoding="utf-8"))["measures"]
    return {name: row["median"] for name, row in found.items()}


if __name__ == "__main__":
    here, there = Path(__file__).parents[1], Path(sys.argv[1])
    ours, theirs = zip(*[(measures(here), measures(there)) for _ in range(_TURNS)], strict=True)
    print("    here    there   ratio")
    for name in theirs[0]:
        new, old = (statistics.median(turn[name] for turn in turns) for turns in (ours, theirs))
        print(f"{new:8.2f} {old:8.2f} {new / old:7.2f}  {name}")
