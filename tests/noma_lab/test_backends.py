import contextlib
import io

from reference import SMALL

from noma_lab.cli import main


def test_a_cell_that_always_dies_is_named_and_holds_up_no_other(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("noma_lab.jobs.backends._RETRIES", 1)
    (tmp_path / "fatal.py").write_text(
        "import multiprocessing, os, baselines\n"
        "def make(env):\n"
        "    if multiprocessing.parent_process(): os._exit(9)\n"
        "    return baselines.make('equal', env)\n"
    )
    flags = f"sweep --env {SMALL} --policies fatal:make,equal --algos none --episodes 2"
    flags += " --workers 1 --out s"
    with contextlib.redirect_stderr(io.StringIO()) as said:
        assert main(flags.split()) == 2
    assert "fatal:make: its worker keeps dying" in said.getvalue()
    assert len(list(tmp_path.glob("s/cells/*/cell.json"))) == 2
