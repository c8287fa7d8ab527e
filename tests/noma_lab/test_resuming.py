"""A sweep never reports an old result as new, and never loses a finished one."""

import importlib
import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from own_problems import WATER, registered
from reference import SMALL

import agents
import noma_gym
import noma_lab
from noma_gym import InputError
from noma_lab.cli import main
from noma_lab.reports import figures

MODULE = """
import numpy as np

LEVEL = 1.0

class Mine:
    def __init__(self, env):
        self._size = env.action_space.shape

    def predict(self, seen):
        return np.full(self._size, LEVEL), None
"""


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "saved_figures", lambda table: {})


@pytest.fixture
def mine(monkeypatch, tmp_path):
    Path("edited.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("edited")
    del sys.modules["edited"]


def swept(policies, env_id=WATER, grid=None, **options):
    options = {"episodes": 4, "reference": None, "progress": False, "out": "s"} | options
    return noma_lab.sweep(env_id, policies, grid=grid or {"snr_db": [0, 10, 20]}, **options)


def files():
    return {path: path.read_bytes() for path in Path("s").rglob("*.*")}


def playing(level, fails_at=None, error=KeyboardInterrupt, log=None):
    """A policy whose behaviour shows in no module, and in no attribute."""

    class Level:
        def __init__(self, env):
            self._snr_db = env.unwrapped.scenario.snr_db

        def predict(self, seen):
            if self._snr_db == fails_at:
                raise error("on purpose")
            if log is not None:
                log.append(self._snr_db)
            return np.array([level, 0.1, 0.1, 0.1]), None

    return {"Equal": "equal", "Mine": Level}


def test_a_used_folder_is_refused_and_overwrite_plays_everything_anew():
    first, before = swept(playing(0.1)).to_pandas(), files()
    with pytest.raises(InputError, match=r"--resume to go on, or --overwrite"):
        swept(playing(0.9))
    with pytest.raises(InputError, match="Choose one"):
        swept(playing(0.9), overwrite=True, resume=True)
    assert files() == before
    again = swept(playing(0.9), overwrite=True, grid={"snr_db": [0]}).to_pandas()
    truth = noma_lab.compare(WATER, playing(0.9), snr_db=0, episodes=4, reference=None).to_pandas()
    assert [*again.reward] == [*truth.reward] != [*first.reward[:2]]
    assert len([*Path("s/cells").iterdir()]) == 2


def test_resume_plays_only_what_is_missing_and_gives_the_whole_sweep():
    with pytest.raises(KeyboardInterrupt, match="resume=True"):
        swept(playing(0.5, fails_at=20), episodes=50, resume=True)
    log = []
    resumed = swept(playing(0.5, log=log), episodes=50, resume=True).to_pandas()
    assert log.count(0) == log.count(10) == 3 and log.count(20) >= 50
    whole = swept(playing(0.5), episodes=50, out=None).to_pandas()
    assert resumed.drop(columns="decision_s").equals(whole.drop(columns="decision_s"))


@pytest.mark.parametrize(
    ("policies", "options", "changed"),
    [
        (playing(0.9), {}, "the actions of Mine at snr_db=0"),
        (playing(0.5), {"episodes": 5}, "the seeds"),
        (playing(0.5), {"efficiency": 0.5}, "the fields"),
        (playing(0.5), {"metrics": {"most": lambda x: x.power.min()}}, "the first episodes"),
    ],
)
def test_resume_is_refused_after_a_change(policies, options, changed):
    usual = {"metrics": {"most": lambda x: x.power.max()}}
    swept(playing(0.5), **usual)
    before = files()
    with pytest.raises(InputError, match=f"a change in {changed}"):
        swept(policies, resume=True, **usual | options)
    assert files() == before


def test_resume_is_refused_after_an_upgrade(monkeypatch):
    swept(["equal"])
    monkeypatch.setattr(noma_gym, "__version__", "99")
    with pytest.raises(InputError, match="noma-gym's code"):
        swept(["equal"], resume=True)


def test_resume_is_refused_after_a_change_of_data():
    np.save("gains.npy", np.ones(4))
    env_id = registered(draw=lambda self, rng: {"channel": np.load("gains.npy")})
    np.savetxt("p.csv", np.random.default_rng(0).uniform(-80, -40, (30, 3)), delimiter=",")
    on_a_file = {"grid": {"n_users": [4, 6]}, "rx_power_file": "p.csv", "out": "f"}
    swept(["equal"], env_id), swept(["equal"], "NomaHetNet-v0", **on_a_file)
    np.save("gains.npy", np.full(4, 2.0))
    np.savetxt("p.csv", np.random.default_rng(1).uniform(-80, -40, (30, 3)), delimiter=",")
    with pytest.raises(InputError, match="the first episodes"):
        swept(["equal"], env_id, resume=True)
    with pytest.raises(InputError, match="the fields or the files"):
        swept(["equal"], "NomaHetNet-v0", resume=True, **on_a_file)


def test_resume_is_refused_after_a_run_has_learnt_more():
    agents.train("run", WATER, algo="grpo", steps=0, progress=False)
    swept(["run"])
    swept(["run"], resume=True)
    agents.train("run", resume=True, steps=4000, progress=False)
    with pytest.raises(InputError, match="the model or its settings of run"):
        swept(["run"], resume=True)


def test_a_module_that_is_saved_during_a_sweep_keeps_its_old_digest(mine):
    def save(_):
        Path("edited.py").write_text(MODULE + "# a change that no first episode shows")
        return 0.0

    swept([mine.Mine], metrics={"x": save})
    with pytest.raises(InputError, match="the module edited"):
        swept([mine.Mine], metrics={"x": save}, resume=True)


def test_a_worker_that_imports_another_version_of_a_module_fails(mine, capsys):
    save = f"open({str(Path('edited.py').absolute())!r}, 'a').write('LEVEL = 0.1\\n')"
    Path("edited.py").write_text(
        f"import multiprocessing\nif multiprocessing.parent_process(): {save}\n{MODULE}"
    )
    flags = f"--env own_problems:{WATER} --policies edited:Mine --reference none --episodes 2"
    assert main(f"sweep {flags} --workers 1 --out s".split()) == 2
    assert "another version of the module edited" in capsys.readouterr().err
    assert not files()


def test_a_script_may_gain_the_word_resume_but_no_other_change():
    def run(more):
        Path("script.py").write_text(
            f"import noma_lab, sys\nsys.modules['matplotlib'] = None\nnoma_lab.sweep({SMALL!r}, "
            f"['equal'], grid={{'evm': [0]}}, episodes=2, reference=None, out='s'{more})"
        )
        return subprocess.run([sys.executable, "script.py"], capture_output=True, text=True).stderr

    run("")
    assert "1 already finished" in run(", resume=True")
    assert "a change in the script script.py" in run(", resume=True) or print(1")


def test_one_cells_exception_stops_no_other():
    with pytest.raises(ZeroDivisionError):
        swept(playing(0.5, fails_at=0, error=ZeroDivisionError))
    points = json.loads(Path("s/results.json").read_text())["settings"].values()
    assert [len(point["results"]) for point in points] == [1, 2, 2]
    assert r"At snr\_db=0: Did not finish: Mine." in Path("s/table.tex").read_text()


def test_nor_does_one_in_a_worker_or_at_a_points_first_draw(mine, capsys):
    Path("edited.py").write_text(
        MODULE
        + """
import own_problems, noma_gym

class Odd(Exception):
    def __init__(self, it, does_not_unpickle):
        super().__init__(it)

class Fails(Mine):
    def predict(self, seen):
        raise Odd("on purpose", 0)

class Fragile(own_problems.WaterFilling):
    def draw(self, rng):
        return {"channel": np.ones(4) * (1 / self.snr_db)}

noma_gym.register("Fragile-v0", Fragile)
"""
    )
    importlib.reload(mine)
    flags = "--env edited:Fragile-v0 --grid snr_db=0,1 --policies edited:Fails,edited:Mine"
    with pytest.raises(ZeroDivisionError):
        main(f"sweep {flags} --reference none --episodes 2 --workers 1 --out s".split())
    del gym.registry["Fragile-v0"]
    stored = json.loads(Path("s/results.json").read_text())
    assert stored["missing"] == ["snr_db=0"] and "Odd: on purpose (" in capsys.readouterr().err
    assert [x["policy"] for x in stored["settings"]["snr_db=1"]["results"]] == ["edited:Mine"]


def test_it_trains_only_the_algorithms_that_it_is_given(cli):
    cli(f"sweep --env {SMALL} --policies equal --reference none --episodes 2 --workers 1 --out a")
    assert not [*Path("a").rglob("weights.npz")]
    options = {"algos": ["grpo"], "seeds": [1, 2], "steps": 256, "grid": {"snr_db": [0]}}
    table = swept(["equal"], **options).to_pandas()
    assert table["runs"].to_dict() == {"equal": 1, "grpo": 2}
    runs = [x.parent for x in Path("s").rglob("weights.npz")]
    alone = noma_lab.compare(WATER, {"grpo": runs}, snr_db=0, episodes=4, reference=None)
    assert alone.to_pandas().reward.item() == pytest.approx(table.reward["grpo"])
    with pytest.raises(InputError, match="Overwriting would delete"):
        swept([runs[0]], overwrite=True)
    with pytest.raises(InputError, match="the model or its settings"):
        swept(["equal"], resume=True, **options | {"steps": 512})
    with pytest.raises(InputError, match="Give out"):
        swept(["equal"], out=None, **options)


@pytest.mark.parametrize("call", [noma_lab.compare, swept])
def test_a_failed_overwrite_leaves_no_old_report_beside_new_data(call, monkeypatch):
    def run(rule, **options):
        if call is swept:
            return swept([rule], **options)
        return call(WATER, [rule], episodes=2, reference=None, out="s", **options)

    run("strongest")
    before = files()
    with pytest.raises(InputError):
        run("no_such_rule", overwrite=True)
    assert files() == before
    monkeypatch.setattr("noma_lab.reports.latex.results_table", lambda _: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        run("equal", overwrite=True)
    assert Path("s/results.json").exists()
    assert not [path for path, raw in files().items() if b"strongest" in raw]


def test_resume_is_refused_after_an_edit_to_a_rule_in_a_notebook():
    def with_rule(first):
        return registered(rules=lambda self: {"equal": lambda state: np.array([first, 1, 1, 1])})

    swept(["equal"], with_rule(1.0))
    swept(["equal"], with_rule(1.0), resume=True)
    with pytest.raises(InputError, match="the actions of equal"):
        swept(["equal"], with_rule(0.0), resume=True)
