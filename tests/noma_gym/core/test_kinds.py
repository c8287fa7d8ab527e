"""A kind of problem that is added by the docs' recipe, and the contract in ``Episodes``."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from reference import CLUSTERING, FEW, PAIRING, SMALL, SUBBANDS, compared

import agents
import baselines
import noma_gym
import noma_lab
from agents.storage import runs
from agents.trainable import TRAINING, Training
from baselines.policy import Baseline
from noma_gym import InputError, kinds
from noma_gym.config import PRESETS, Task
from noma_gym.core import TOTALS, Episodes, Tables, Transition, outcome_of
from noma_gym.world import world_fields
from noma_lab.evaluation.kinds import SCORING
from noma_lab.evaluation.scoring import Scoring

ID = "Volume-v0"


class Volume(Episodes):
    """A toy that writes only what it must. Each user gets 1 Mbit/s times one plus the action."""

    name = "Volume"

    @staticmethod
    def is_posed_by(scenario):
        return scenario.area_m == 1  # which no model's record holds

    @staticmethod
    def fields_read(scenario):
        return world_fields(scenario) | {"episode_steps", "cluster_size"}

    @staticmethod
    def spaces(scenario):
        return spaces.Box(0, 1, (1,)), spaces.Box(-1, 1, (1,))

    def _begin(self, replay):
        self.world.begin(replay)
        self._tables = Tables.empty(self.batch, self.scenario.n_users)
        return np.ones((self.batch, 1), np.float32)

    def step(self, action):
        self.steps += 1
        self._tables.recorded.rate_bps[:] = rate = 1e6 * (1 + action.clip(-1, 1))
        totals = np.tile([0.0, 0.0, 0.0, 1.0, 1.0], (self.batch, 1))
        totals[:, : TOTALS.index("unmet_bps")] = rate * [1, self.scenario.n_users]
        return Transition(np.ones((self.batch, 1), np.float32), rate[:, 0] / 1e6, totals)

    def outcome(self, b=0):
        return outcome_of(self._tables, self.scenario, b)


class OnVolume(Scoring):
    nothing, watched = "quiet", "loud"

    def usual(self):
        return ["quiet", "half"]

    def search(self):
        return "loud"


def always(entry):
    class Always(Baseline):
        def predict(self, seen, **_):
            return np.full_like(seen, entry), None

    return Always


@pytest.fixture
def unlisted(monkeypatch):
    """The toy is in noma_gym's table, and in no other package's."""
    monkeypatch.setattr(kinds, "KINDS", [Volume, *kinds.KINDS])
    fields = {"area_m": 1, "n_users": 3, "episode_steps": 2}
    gym.register(ID, "noma_gym.envs:NomaEnv", kwargs=fields)
    yield
    del gym.registry[ID]


@pytest.fixture
def toy(unlisted, monkeypatch):
    rules = {"quiet": always(0), "half": always(0.5), "loud": always(1)}
    monkeypatch.setitem(baselines._BY_KIND, "Volume", baselines._OfAKind(lambda _: rules))
    monkeypatch.setitem(SCORING, "Volume", OnVolume)
    learners = dict.fromkeys(("ppo", "grpo", "gradient"), ("mlp",))
    training = Training(lambda _: "subbands", lambda _: learners, fixed_fields=("macro_bias",))
    monkeypatch.setitem(TRAINING, "Volume", training)


def test_compare_plays_it_and_leaves_out_the_energy_that_it_does_not_state(toy, tmp_path):
    table = noma_lab.compare(ID, episodes=2, out=tmp_path, progress=False).to_pandas()
    assert table["score_bps"].tolist() == [1e6, 1.5e6]
    assert table["headroom_closed"].tolist() == [0, 0.5]
    assert not [name for name in table if "joule" in name]
    assert "Mbit/J" not in (tmp_path / "report.html").read_text("utf-8")


def test_a_sweep_draws_it(toy, tmp_path):
    quickly = {"episodes": 2, "progress": False}
    noma_lab.sweep(ID, ["half"], grid={"n_users": [2, 4]}, **quickly, out=tmp_path)
    written = " ".join(path.name for path in tmp_path.iterdir())
    assert "sum_rate" in written and "joule" not in written


def test_its_energy_is_what_it_states(toy, monkeypatch):
    monkeypatch.setattr(Volume, "sent_w", staticmethod(lambda x, _: np.full(len(x.cell), 4.0)))
    circuits_w = 3  # one for each station
    assert compared(ID, ["quiet"])["bits_per_joule"].item() == pytest.approx(
        10e6 / (4 + circuits_w)
    )


@pytest.mark.parametrize("row", ["oma", "fpa", "ftpa"])
def test_its_search_does_not_pass_for_another_scheme(toy, row):
    with pytest.raises(InputError, match=f"The Volume id offers no {row}. Choose from random, qu"):
        compared(ID, [row])


def test_what_it_does_not_offer_is_refused_by_name(toy, cli):
    env, envs = Task(ID).make("rgb_array").unwrapped, Task(ID).make_vec(2)
    env.reset(), envs.reset()
    asked = {
        "rewards_of": [
            lambda: env.rewards_of([[0.0]]),
            lambda: envs.rewards_of(np.zeros((2, 1, 1))),
            lambda: agents.train("run", ID, algo="grpo", steps=8),
        ],
        "gradient": [
            lambda: env.score_gradient([0.0]),
            lambda: agents.train("run", ID, algo="gradient", steps=8),
        ],
        "action masks": [env.action_masks],
        "picture": [env.render],
    }
    for name, calls in asked.items():
        for call in calls:
            with pytest.raises(InputError, match=f"The Volume id offers no {name}"):
                call()
    assert not Path("run").exists()
    assert "offers no picture" in cli(f"watch --env {ID}", fails=True)
    wrappers = noma_gym.wrappers
    for_slots = {*wrappers.__all__} - {"FlatAction"}
    for wrap in (*(getattr(wrappers, name) for name in for_slots), noma_gym.parallel_env):
        with pytest.raises(InputError, match="Volume"):
            wrap(gym.make(ID))
    with pytest.raises(InputError, match="frozen network"):
        baselines.upper_bound(np.ones(1), gym.make(ID))


def test_it_has_text_and_a_random_policy_for_free(unlisted):
    env = gym.make(ID, render_mode="ansi")
    action = baselines.make("random", env, seed=3).predict(env.reset()[0])[0]
    assert action == np.float32(np.random.default_rng(3).uniform(-1, 1))
    env.step([0.5])
    assert env.render().splitlines()[::4] == ["step 1: 4.5 Mbit/s", "   2     1.5"]


def test_a_missing_line_or_method_is_named(unlisted, tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"Volume id offers no scoring.*architecture"):
        compared(ID, ["random"])
    with pytest.raises(InputError, match="Volume id offers no training"):
        agents.train(tmp_path, ID)
    parts = {name: x for name, x in vars(Volume).items() if name != "outcome"}
    monkeypatch.setattr(kinds, "KINDS", [type("Unfinished", (Episodes,), parts)])
    with pytest.raises(TypeError, match=r"abstract method '?outcome"):
        gym.make(ID)


def test_grpo_learns_it_once_it_offers_rewards_of(toy, monkeypatch, tmp_path):
    monkeypatch.setattr(Volume, "rewards_of", lambda _, tries: 1 + tries[..., 0].clip(-1, 1))
    curve = runs.read_curve(agents.train(tmp_path, ID, algo="grpo", steps=4000, progress=False))
    assert curve[-1]["reward"] > curve[0]["reward"]


def test_its_run_loads_resumes_and_fits_no_other_kind(toy, tmp_path):
    run = agents.train(tmp_path / "run", ID, steps=0, progress=False, macro_bias=0.5, **FEW)
    assert json.loads((run / "config.json").read_text())["kind"] == "Volume"
    agents.train(run, resume=True, steps=8, progress=False)
    of_run, of_zip = compared(ID, [run, run / "model.zip"], macro_bias=0.5)["score_bps"]
    assert of_run == of_zip > 0
    with pytest.raises(InputError, match=r"They need macro_bias=0\.5"):
        agents.load(run, gym.make(ID, **FEW))
    for form in (run, run / "model.zip"):
        with pytest.raises(InputError, match="of another kind"):
            compared(SMALL, [form])


@pytest.mark.parametrize("env_id", PRESETS)
def test_a_run_that_does_not_store_its_kind_is_of_its_ids(env_id, tmp_path):
    shipped = next(runs.PRETRAINED.glob(f"{env_id}*"))
    stored = json.loads((shipped / "config.json").read_text())
    stored.pop("kind", None)
    (tmp_path / "config.json").write_text(json.dumps(stored))
    assert runs.read_config(tmp_path).kind == kinds.kind_of(Task(env_id).scenario()).name


@pytest.mark.parametrize("env_id", [SMALL, CLUSTERING, SUBBANDS, PAIRING])
def test_random_draws_what_its_seeded_action_space_would(env_id):
    envs = gym.make_vec(env_id, 3)
    space, policy = envs.single_action_space, baselines.make("random", envs, seed=5)
    seen, _ = envs.reset(), space.seed(5)
    for _ in range(2):
        expected = [space.sample() for _ in range(3)]
        np.testing.assert_array_equal(policy.predict(seen[0])[0], expected)
