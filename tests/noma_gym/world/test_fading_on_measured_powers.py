import json
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest


@pytest.mark.parametrize("env_id", ["Mobile", "Live", "Rush"])
@pytest.mark.parametrize("source", ["rx_power_file", "channel"])
def test_moving_users_keep_given_mean_powers_and_fade_around_them(env_id, source, tmp_path):
    dbm = np.random.default_rng(0).uniform(-100, -60, (40, 3))
    np.save(path := tmp_path / "t.npy", dbm)
    given = {"rx_power_file": path}
    if source == "channel":
        given = {"channel": lambda *_: dbm - 30, "macro_power_dbm": 30, "macro_bias": 1}
    fields = {"n_users": 40, "n_small_cells": 2 + (source != "channel"), **given}

    def powers(**more):
        env = gym.make(f"NomaHetNet-{env_id}-v0", **fields, **more)
        env.reset(seed=0)
        for _ in range(100):
            truncated = env.step(np.zeros(env.action_space.shape, np.float32))[3]
            yield env.unwrapped.outcome().rx_power_dbm
            if truncated:
                env.reset()

    np.testing.assert_allclose(list(powers(fading=False)) - dbm.max(axis=1), 0, atol=1e-9)
    slow, fast = (np.array(list(powers(speed_mps=x))) - dbm.max(axis=1) for x in (0.2, 20))
    assert np.mean(10 ** (fast / 10)) == pytest.approx(1, abs=0.1)
    assert (
        np.median(np.abs(np.diff(fast, axis=0))) > 10 * np.median(np.abs(np.diff(slow, axis=0))) > 0
    )


def test_a_long_walk_on_given_powers_warns(tmp_path):
    np.save(path := tmp_path / "t.npy", np.random.default_rng(0).uniform(-100, -60, (40, 3)))
    fields = {"speed_mps": 10, "episode_steps": 400}
    with pytest.warns(UserWarning, match="up to 40 m"):
        gym.make("NomaHetNet-Rush-v0", rx_power_file=path, **fields)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gym.make("NomaHetNet-Rush-v0", **fields)


@pytest.mark.parametrize(
    "form", ["run/model.zip", pytest.param("run.onnx", marks=pytest.mark.heavy)]
)
def test_rush_on_a_file_trains_on_its_training_places_and_exports(cli, form):
    dbm = np.random.default_rng(0).uniform(-100, -60, (80, 3))
    np.save("t.npy", np.where(dbm < -95, np.nan, dbm))
    flags = (
        "--env NomaHetNet-Rush-v0 --set rx_power_file=t.npy --set n_users=12 --set episode_steps=4"
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*(was trained|dropped 1 point)")
        assert "places for training" in cli(f"train {flags} --from pretrained --steps 64 --out run")
        if form == "run.onnx":
            cli("export run --out run.onnx")
        policies = f"run,{form},max_weight@steps=5@memory=8"
        assert "held back" in cli(
            f"compare {flags} --policies {policies} --reference none --episodes 2 --out o"
        )
    scores = [row["score_bps"] for row in json.loads(Path("o/results.json").read_text())["results"]]
    assert np.isfinite(scores).all() and scores[0] == pytest.approx(scores[1], rel=0.01)
