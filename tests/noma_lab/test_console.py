import os
import subprocess
import sys

from reference import SMALL


def python(code, cwd, **variables):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=cwd, env=os.environ | variables, capture_output=True
    )


def test_a_name_that_the_console_cannot_show_does_not_stop_compare(tmp_path):
    (tmp_path / "rule_ε.py").write_text(
        "import baselines\nmake = lambda env: baselines.make('equal', env)"
    )
    words = f"compare --env {SMALL} --policies rule_ε:make --episodes 2 --out o".split()
    done = python(
        f"from noma_lab.cli import main; exit(main({words}))", tmp_path, PYTHONIOENCODING="cp1252"
    )
    assert done.returncode == 0 and "rule_ε" in (tmp_path / "o/report.html").read_text(
        encoding="utf-8"
    )
