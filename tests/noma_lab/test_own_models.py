"""Users' models and objects are scored as they play, or the user is told that they are not."""

import pickle
import sys
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import sb3_contrib
import stable_baselines3 as sb3
import torch
from pettingzoo.utils import parallel_to_aec
from reference import FEW, REUSE, SMALL, by_hand, compared, score_of, zeros
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecNormalize

import noma_gym
import noma_lab
from noma_gym import InputError
from noma_gym.wrappers import Compact

TINY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1, "seed": 1000}


def test_statistics_are_used_where_they_can_be_reached_and_else_refused(tmp_path):
    env = VecNormalize(make_vec_env(SMALL, env_kwargs=FEW))
    model = sb3.PPO("MlpPolicy", env, **TINY).learn(8)
    model.policy.action_net.weight.data *= 100  # so that the statistics matter
    model.save(tmp_path / "model")

    class Normalised:
        def __init__(self, _):
            self.predict = lambda seen, **_: model.predict(
                env.normalize_obs(seen), None, None, True
            )

    right = by_hand(SMALL, Normalised)
    for given in (model, lambda _: model):
        assert score_of(SMALL, given) == pytest.approx(right)
    loaded = sb3.PPO.load(tmp_path / "model")
    for given in (loaded, model.policy, loaded.policy, lambda _: loaded):
        with pytest.raises(InputError, match="VecNormalize"):
            score_of(SMALL, given)


def test_a_mask_that_wrap_adds_is_obeyed():
    def masked(env):
        return ActionMasker(Compact(env, discrete=True), lambda _: np.arange(18) == 17)

    model = sb3_contrib.MaskablePPO("MlpPolicy", masked(gym.make(SMALL, **FEW)), **TINY)

    class Masked:
        predict, wrap = model.predict, staticmethod(masked)

    class LastRule:
        def __init__(self, _):
            self.wrap, self.predict = masked, lambda *_, **__: (17, None)

    assert score_of(SMALL, Masked()) == pytest.approx(by_hand(SMALL, LastRule))
    with pytest.raises(InputError, match="action mask"):
        score_of(SMALL, model)


class Counts:
    def __init__(self, env):
        self.action = zeros(env)
        self.nudge = self.count

    def count(self):
        self.action[0] += 0.1

    def predict(self, _, **__):
        self.nudge()
        return self.action, None


class HasAView(Counts):
    def __init__(self, env):
        super().__init__(env)
        self.first = self.action[:1]

    def count(self):
        self.first += 0.1


class HasALambda(Counts):
    def __init__(self, env):
        super().__init__(env)
        self.nudge = lambda: self.count()


class Proxy:
    def __init__(self, env):
        self.inner = Counts(env)

    def __getattr__(self, name):
        return getattr(self.inner, name)


class HoldsAWrapper:
    """In its owner's loop, the wrapper that it holds is the one that is stepped."""

    def __init__(self, env):
        self.env = gym.wrappers.RecordEpisodeStatistics(env)

    def predict(self, _, **__):
        action = zeros(self.env)
        action[0] = 0.1 * self.env.episode_lengths
        return action, None


class HasALongTable(Counts):
    def __init__(self, env):
        super().__init__(env)
        self.table = [[0.0] for _ in range(2000)]

    def count(self):
        self.table[0][0] += 0.1
        self.action[0] = self.table[0][0]


@pytest.mark.parametrize("kind", [HasAView, HasALambda, HoldsAWrapper, HasALongTable])
def test_a_copy_that_acts_otherwise_is_refused(kind):
    with pytest.raises(InputError, match="Hand over a class"):
        score_of(SMALL, kind(gym.make(SMALL, **FEW)))


@pytest.mark.parametrize("kind", [HasAView, HasALambda, Proxy])
def test_a_class_is_always_right(kind):
    assert score_of(SMALL, kind) == pytest.approx(by_hand(SMALL, Counts))


def test_a_plain_object_is_copied_and_left_as_it_was():
    mine = Counts(gym.make(SMALL, **FEW))
    assert score_of(SMALL, mine) == pytest.approx(by_hand(SMALL, Counts))
    assert not mine.action.any()


def test_a_proxy_with_a_large_buffer_is_copied_rightly():
    proxy = Proxy(gym.make(SMALL, **FEW))
    proxy.inner.buffer = np.ones(10**6)
    assert score_of(SMALL, proxy) == pytest.approx(by_hand(SMALL, Counts))


def test_episodes_share_a_replay_buffers_records_but_not_what_they_add():
    first_records = []

    class Stores(Counts):
        def count(self):
            first_records.append(self.buffer[0])
            self.buffer.append({"seen": np.zeros(2)})
            self.action[0] = 0.1 * (len(self.buffer) - 2000)

    mine = Stores(gym.make(SMALL, **FEW))
    mine.buffer = [{"seen": np.zeros(2)} for _ in range(2000)]
    assert score_of(SMALL, mine) == pytest.approx(by_hand(SMALL, Counts))
    assert len(mine.buffer) == 2000 and all(x is mine.buffer[0] for x in first_records)


def test_models_share_a_row_only_under_one_label():
    env = gym.make(SMALL, **FEW)
    models = [sb3.PPO("MlpPolicy", env, seed=seed) for seed in (1, 2)]
    assert compared(SMALL, models, episodes=1)["runs"].to_dict() == {"PPO (1)": 1, "PPO (2)": 1}
    assert compared(SMALL, {"PPO": models}, episodes=1)["runs"].tolist() == [2]


def test_what_deepcopy_alone_would_refuse_is_copied():
    mine = Counts(gym.make(SMALL, **FEW))
    mine.last_loss, mine.log = 2 * torch.ones(1, requires_grad=True), sys.stderr
    assert score_of(SMALL, mine) == pytest.approx(by_hand(SMALL, Counts))


def test_a_reward_with_a_memory_on_its_class_warns():
    class Shared:
        seen = []

        def __call__(self, outcome):
            self.seen.append(1)
            return float(len(self.seen))

    with pytest.warns(UserWarning, match="keeps a memory"):
        compared(SMALL, ["equal"], reward_function=Shared)


@pytest.mark.parametrize("name", ["ARS", "TQC", "TRPO", "CrossQ", "RecurrentPPO"])
def test_every_zip_of_sb3_contrib_plays_as_its_model(name, tmp_path):
    policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    small = {"buffer_size": 10} if name in ("TQC", "CrossQ") else {}
    model = getattr(sb3_contrib, name)(policy, Compact(gym.make(SMALL, **FEW)), seed=1, **small)
    model.save(tmp_path / "model.zip")
    table = compared(SMALL, {"model": model, "zip": tmp_path / "model.zip"}, episodes=1)
    assert table["score_bps"].iloc[0] == table["score_bps"].iloc[1]


def test_other_libraries_habits():
    class WithInfo:
        def __init__(self, env):
            self.action = zeros(env)

        def predict(self, observation, explore=False):
            return self.action, {}

    class InTurns(WithInfo):
        def wrap(self, env):
            return parallel_to_aec(noma_gym.parallel_env(env))

    assert score_of(SMALL, WithInfo) == pytest.approx(score_of(SMALL, "equal"))
    with pytest.raises(InputError, match="AEC"):
        score_of(REUSE, InTurns)
    with pytest.raises(InputError, match="is not a folder"):
        score_of(SMALL, r"C:\runs\first")


def test_a_result_pickles_and_the_suites_modules_import():
    import noma_lab.suite.tasks as tasks

    result = noma_lab.compare(SMALL, ["equal"], episodes=1, reference=None, progress=False)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert tasks.__name__ == "noma_lab.suite.tasks"


class Fails:
    def __init__(self, _, error):
        self.error = error

    def predict(self, _):
        raise self.error


@pytest.mark.parametrize("error", [ValueError, KeyboardInterrupt])
def test_finished_rows_are_printed_and_saved_when_a_later_one_fails(error, tmp_path, capsys):
    policies = {"equal": "equal", "mine": partial(Fails, error=error)}
    with pytest.raises(error):
        compared(SMALL, policies, out=tmp_path)
    assert "Did not finish: mine" in capsys.readouterr().out
    assert "equal" in (tmp_path / "results.csv").read_text()


def test_out_is_checked_before_anything_plays(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file/out"):
        compared(SMALL, [partial(Fails, error=ValueError)], out=tmp_path / "file/out")


@pytest.mark.parametrize("zeros_of", [np.zeros, torch.zeros])
def test_a_large_buffer_is_each_episodes_own(zeros_of):
    class Writes(Counts):
        def count(self):
            self.buffer[-1] += 1
            self.action[0] = 0.1 * float(self.buffer[-1])

    mine = Writes(gym.make(SMALL, **FEW))
    mine.buffer = zeros_of(10**6)
    assert score_of(SMALL, mine) == pytest.approx(by_hand(SMALL, Counts)) and not mine.buffer.any()
