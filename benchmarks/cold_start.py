"""Times the README's Python example with an empty cache, here and in another checkout.

    git worktree add ../release COMMIT && python benchmarks/cold_start.py ../release

Both run at once, so that a change in the machine's speed hits both alike.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
EXAMPLE = re.findall(r"(?s)```python\n(.*?)```", (HERE / "README.md").read_text("utf-8"))[0]


def start(checkout: Path, cache: Path) -> "subprocess.Popen[bytes]":
    command = [sys.executable, "-c", f"{EXAMPLE}\nimport time; print(time.process_time())"]
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.Popen(command, cwd=checkout, env=variables, stdout=subprocess.PIPE)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as caches:
        both = [start(HERE, Path(caches, "here")), start(Path(sys.argv[1]), Path(caches, "there"))]
        here, there = (float(process.communicate()[0].split()[-1]) for process in both)
    print(f"{here:.0f} s here and {there:.0f} s there: {here / there:.2f} of the time.")
