"""The Uplink, Multicarrier and MISO ids in compare, sweep, watch and train."""

import gymnasium as gym
import numpy as np
import pytest
import torch
from PIL import Image
from reference import usual_policies
from single_cell_answers import make

import agents
import noma_gym
import noma_lab
from agents.storage.loading import own_policy
from noma_gym import InputError
from noma_gym.config import Task
from noma_gym.envs import simulator_of
from noma_gym.problems import Uplink
from noma_lab.cli import main
from noma_lab.evaluation.episodes import play

NAMES = ["Uplink", "Multicarrier", "MISO"]
UPLINK, MULTICARRIER, ANTENNAS = (f"NomaHetNet-{name}-v0" for name in NAMES)


def score(env_id, policy, **fields):
    return play(Task(env_id, fields), policy, range(2))[0]["score_bps"].mean()


def test_a_precoder_is_the_same_row_beside_any_access():
    rules = ["mrt", "zf", "rzf", "wmmse"]
    alone = [score(ANTENNAS, x, access="sdma", precoder="raw", n_users=3) for x in rules]
    for access in ("noma", "sdma", "rsma"):
        assert [score(ANTENNAS, x, access=access, n_users=3) for x in rules] == alone
    assert len({*alone}) == 4 and {*rules} < {*usual_policies(Task(ANTENNAS))}
    with pytest.raises(InputError, match="on an env with access=sdma and precoder=raw"):
        score(ANTENNAS, "zf@access=noma")


@pytest.mark.parametrize("env_id", [UPLINK, MULTICARRIER])
def test_oma_is_the_search_under_that_access(env_id):
    oma, noma = (score(env_id, "optimal@starts=2", n_users=2, access=x) for x in ("oma", "noma"))
    assert score(env_id, "oma@starts=2", n_users=2) == oma != noma


def test_the_table_is_in_mbit_per_second_unless_the_reward_is_another(tmp_path):
    options = {"episodes": 3, "progress": False, "reference": None}
    result = noma_lab.compare(UPLINK, ["full_power", "fractional"], out=tmp_path, **options)
    found, text = result.to_pandas(), (tmp_path / "table.tex").read_text(encoding="utf-8")
    assert found.gain_bps.iloc[1] == pytest.approx(found.score_bps.diff().iloc[1])
    assert [*found.spectral_efficiency] == pytest.approx([*found.sum_rate_bps / 5e6])
    assert all(x in text for x in ("{Score}", "{Sum rate}", "{Outage}")) and "Reward" not in text

    class Thrifty(Uplink):
        def play(self, state, action, rng):
            result = super().play(state, action, rng)
            return result | {"reward": result["reward"] - result["power_w"].sum(axis=-1)}

    noma_gym.register("Thrifty-v0", Thrifty)
    assert "Reward" in repr(noma_lab.compare("Thrifty-v0", ["full_power"], **options))


@pytest.mark.heavy
def test_a_sweep_of_the_error_has_the_usual_figures(tmp_path):
    grid = {"csi_error": [0, 0.1]}
    options = {"episodes": 2, "progress": False, "reference": None, "out": tmp_path}
    found = noma_lab.sweep(ANTENNAS, ["rzf"], grid=grid, **options).to_pandas()
    assert found.sum_rate_bps.iloc[1] < found.sum_rate_bps.iloc[0]
    drawn = {path.name.removesuffix("_against_csi_error.pdf") for path in tmp_path.rglob("*.pdf")}
    assert {"score", "sum_rate", "outage", "spectral_efficiency"} <= drawn and "reward" not in drawn


def test_watch_shows_the_search(tmp_path):
    flags = [
        "--env",
        UPLINK,
        "--set",
        "n_users=2",
        "--steps",
        "2",
        "--out",
        str(tmp_path / "a.gif"),
    ]
    assert not main(["watch", *flags])
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


@pytest.mark.parametrize(
    ("name", "rule", "least"),
    [("Uplink", "fractional", 1.0), ("Multicarrier", "matching_ftpa", 1.04), ("MISO", "rzf", 1.4)],
)
def test_the_shipped_agent_beats_a_rule_in_any_order_of_the_users(name, rule, least):
    task = Task(f"NomaHetNet-{name}-v0")
    ours, theirs = (play(task, x, range(40))[0]["score_bps"].mean() for x in ("pretrained", rule))
    assert ours > least * theirs
    env = make(name)
    agent, rewards = agents.load("pretrained", env), []
    env.reset(seed=0)
    state = simulator_of(env).state()
    for order in ([0, 1, 2, 3, 4, 5], [4, 2, 5, 0, 3, 1]):
        seen = env.reset(options={key: x[order] for key, x in state.items()})[0]
        rewards.append(env.step(agent.predict(seen, deterministic=True)[0])[1])
    assert rewards[0] == pytest.approx(rewards[1], rel=1e-4)


@pytest.mark.warns_of_ranges
@pytest.mark.parametrize(
    ("name", "rule", "users"),
    [("Uplink", "fractional", (2, 12)), ("Multicarrier", "matching_qos", (2, 3, 12))],
)
def test_the_shipped_agent_beats_the_best_rule_at_other_sizes(name, rule, users):
    for task in (Task(f"NomaHetNet-{name}-v0", {"n_users": x}) for x in users):
        ours, theirs = (play(task, x, range(200))[0]["reward"].mean() for x in ("pretrained", rule))
        assert ours > theirs


@pytest.mark.warns_of_ranges
@pytest.mark.parametrize("name", NAMES)
def test_the_shipped_agent_plays_other_sizes_with_a_warning_but_no_other_access(name):
    for users in (1, 13):
        with pytest.warns(UserWarning, match=rf"n_users 2 to 12 \(here {users}\)"):
            agent = agents.load("pretrained", env := make(name, n_users=users))
        assert np.isfinite(env.step(agent.predict(env.reset(seed=0)[0])[0])[1])
    with pytest.raises(InputError, match=f"need the spaces of {name} with access=noma"):
        agents.load("pretrained", make(name, access="rsma" if name == "MISO" else "oma"))


@pytest.mark.parametrize(
    ("env_id", "access"),
    [(UPLINK, "oma"), (MULTICARRIER, "oma"), (ANTENNAS, "sdma"), (ANTENNAS, "rsma")],
)
def test_our_network_serves_every_access(env_id, access):
    env = gym.make(env_id, access=access, n_users=3)
    kind, told = own_policy(Task(env_id, {"access": access, "n_users": 3}).scenario())
    policy = kind(env.observation_space, env.action_space, lambda _: 0.0, **told).to("meta")
    action = policy._predict(torch.as_tensor(env.reset(seed=0)[0][None]).to("meta"), True)
    assert action.shape[1:] == env.action_space.shape


def test_grpo_trains_our_network_and_its_zip_plays_alike(tmp_path):
    run = agents.train(tmp_path / "run", UPLINK, algo="grpo", steps=4096, progress=False, n_users=3)
    found = [score(UPLINK, str(x), n_users=3) for x in ("untrained", run, run / "model.zip")]
    assert found[1] == pytest.approx(found[2]) and found[1] > found[0] + 1e6
    with pytest.raises(InputError, match="grpo cannot train the cluster policy"):
        agents.train(tmp_path / "raw", ANTENNAS, algo="grpo", policy="cluster", precoder="raw")
