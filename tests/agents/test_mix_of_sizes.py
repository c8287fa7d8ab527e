import numpy as np
import pytest
from reference import REUSE, SMALL, score

import agents
from agents.storage import runs
from agents.training.mix import RADIOS, other_sizes
from agents.training.trainer import Trainer
from noma_gym.config import Task

PERFECT, CONGESTED = "NomaHetNet-PerfectSIC-v0", "NomaHetNet-Congested-v0"
SHIPPED = {folder.name: runs.read_config(folder) for folder in sorted(runs.PRETRAINED.iterdir())}
STATIC = [
    name
    for name, config in SHIPPED.items()
    if config.scenario.get("dynamics") == "static" and not config.scenario.get("n_subbands")
]


@pytest.mark.parametrize("name", STATIC)
@pytest.mark.filterwarnings("ignore:episode_steps has no effect")
def test_no_shipped_static_agent_falls_below_doing_nothing_at_any_size(name):
    config = SHIPPED[name]
    own = config.task.scenario()
    agent = "pretrained" + "".join(end for end in ("-local", "-ppo") if name.endswith(end))
    nothing = "rank" if own.agent_clusters else "equal"
    loads = {own.n_users * np.mean(own.demand_bps), 150e6}
    for users in (12, 200) if own.agent_clusters else (12, 60, 400, 1000):
        for load in loads:
            demand = np.array(own.demand_bps) * load / (users * np.mean(own.demand_bps))
            fields = {"n_users": users, "demand_bps": demand.tolist(), "shield": own.shield}
            found = [score(config.env, p, max(800 // users, 6), **fields) for p in (agent, nothing)]
            assert found[0] >= found[1], (users, load)


def test_a_mix_covers_the_sizes_at_about_the_scenarios_load():
    scenarios = [task.scenario() for task, _ in other_sizes(Task(PERFECT), 32, seed=0)]
    loads = [s.n_users * np.mean(s.demand_bps) for s in scenarios]
    assert (scenarios[0].n_users, scenarios[-1].n_users) == (12, 1000)
    assert 75e6 <= min(loads) < max(loads) <= 165e6


@pytest.mark.parametrize(
    ("env_id", "algo", "steps"),
    [(SMALL, "gradient", 2200), (REUSE, "grpo", 2400), (REUSE, "ppo", 2100)],
)
def test_a_mixed_run_resumes_exactly(cli, tmp_path, monkeypatch, env_id, algo, steps):
    monkeypatch.setitem(RADIOS, "n_users", [4, 20])
    monkeypatch.setitem(RADIOS, "n_small_cells", [0, 3])
    options = {
        "algo": algo,
        "mix": True,
        "steps": steps,
        "n_users": 8,
        "n_small_cells": 2,
        "progress": False,
    }
    options["hyper"] = {"width": 8, "n_envs": 16} | (
        {"n_epochs": 1, "batch_size": 128} if algo == "ppo" else {}
    )
    agents.train("whole", env_id, **options)
    stage = Trainer.learn_stage

    def stop_after_one(trainer):
        if trainer.model.num_timesteps:
            raise KeyboardInterrupt
        stage(trainer)

    with monkeypatch.context() as patch:
        patch.setattr(Trainer, "learn_stage", stop_after_one)
        with pytest.raises(KeyboardInterrupt):
            agents.train("cut", env_id, **options)
    cli("train --resume --out cut")
    assert runs.read_config(tmp_path / "cut").command.endswith("--mix")
    with np.load("cut/weights.npz") as cut, np.load("whole/weights.npz") as whole:
        np.testing.assert_equal(dict(cut), dict(whole))
    assert "a replay buffer" in cli("train --mix --algo sac --out other", fails=True)
