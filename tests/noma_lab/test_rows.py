"""Only the seeds of one experiment share a row, and a row says what is wrong with it."""

import json
import shutil
from functools import partial

import pytest
import stable_baselines3 as sb3
from reference import CLUSTERING, FEW, ONE_CELL, PAIRING, SMALL, SUBBANDS, compared
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import agents
import noma_lab
from noma_gym import InputError
from noma_gym.config import Task
from noma_lab.evaluation.rows import resolver, rows_of

TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
QUIET = {"reference": None, "progress": False}


def reward_times(factor):
    return lambda outcome: factor * outcome.rate_bps.sum()


def sizes_of_rows(policies):
    return [len(group) for group in rows_of(policies, resolver(Task(SMALL))).values()]


def test_runs_on_two_lambdas_stand_apart(tmp_path):
    train = partial(agents.train, env_id=SMALL, algo="grpo", steps=0, progress=False)
    runs = [train(tmp_path / f"{k}", seed=k, reward_function=reward_times(k)) for k in (1, 2)]
    assert sizes_of_rows(runs) == [1, 1]


def test_a_run_that_never_improved_says_so_in_every_form(cli, tmp_path):
    train = f"train --env {ONE_CELL} --algo gradient --steps 512"
    assert "never improved" not in cli(f"{train} --out good")
    assert "never improved" in cli(f"{train} --out bad --hyper learning_rate=1")
    assert "never improved" in cli(f"{train} --out dead --hyper learning_rate=1000")  # it ties
    shutil.copy("bad/model.zip", "copy.zip")
    rows = {"Good": "good", "Bad": "bad", "Zip": "copy.zip", "Both": ["good", "bad"]}
    result = noma_lab.compare(ONE_CELL, rows, episodes=2, out="o", **QUIET)
    assert result.to_pandas()["never_improved"].fillna(0).tolist() == [0, 1, 1, 1]
    for text in (
        str(result),
        *((tmp_path / "o" / x).read_text() for x in ("table.tex", "report.html")),
    ):
        assert "Bad never improved" in text and "Good never" not in text
        assert "1 of the 2 runs of Both never improved" in text


def test_the_caption_says_when_a_row_beats_the_reference(tmp_path):
    options = {"episodes": 1, "seed": 226, "n_users": 2, "progress": False, "out": tmp_path}
    assert "fpa beats the reference" in str(noma_lab.compare(ONE_CELL, ["equal", "fpa"], **options))
    assert json.loads((tmp_path / "results.json").read_text())["above_optimum"] == ["fpa"]
    options |= {"reference": "optimal@power_split=agent", "out": None}
    assert "the reference" not in str(noma_lab.compare(ONE_CELL, ["equal", "fpa"], **options))


@pytest.mark.parametrize("is_on_policy", [True, False])
@pytest.mark.parametrize(
    ("env_id", "fields"),
    [
        (PAIRING, {"n_users": 6, "n_small_cells": 0}),
        (SUBBANDS, {}),
        (SUBBANDS, {"n_small_cells": 0}),
        (CLUSTERING, {}),
    ],
)
@pytest.mark.filterwarnings("ignore:episode_steps has no effect")
def test_lost_statistics_are_refused_on_every_kind_of_id(env_id, fields, is_on_policy, tmp_path):
    algo, options = sb3.TD3 if env_id == SUBBANDS else sb3.DQN, {"buffer_size": 32}
    if is_on_policy:
        algo, options = sb3.PPO, TINY
    for name, wrap in {"plain": lambda env: env, "normalised": VecNormalize}.items():
        env = wrap(make_vec_env(env_id, env_kwargs=FEW | fields, seed=0))
        algo("MlpPolicy", env, seed=0, **options).learn(24).save(tmp_path / name)
    compared(env_id, [tmp_path / "plain.zip"], episodes=1, **fields)
    with pytest.raises(InputError, match="VecNormalize"):
        compared(env_id, [tmp_path / "normalised.zip"], episodes=1, **fields)
