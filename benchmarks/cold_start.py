"""Times the README's Python example with an empty cache, here and in another checkout.

    git worktree add ../release COMMIT && python benchmarks/cold_start.py ../release

They run in turn. At once, the slower would have a shared core to itself at the end, and gain.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]
EXAMPLE = re.findall(r"(?s)```python\n(.*?)```", (HERE / "README.md").read_text("utf-8"))[0]


def cold_seconds(checkout: Path) -> float:
    command = [sys.executable, "-c", f"{EXAMPLE}\nimport time; print(time.process_time())"]
    with tempfile.TemporaryDirectory() as cache:
        variables = os.environ | {"NUMBA_CACHE_DIR": cache}
        return float(subprocess.check_output(command, cwd=checkout, env=variables).split()[-1])


if __name__ == "__main__":
    here, there = cold_seconds(HERE), cold_seconds(Path(sys.argv[1]))
    print(f"{here:.0f} s here and {there:.0f} s there: {here / there:.2f} of the time.")
