"""A user's draws replace keys of the state, and a part of them is held back."""

import dataclasses
import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from reference import case
from scipy.io import savemat

import agents
import noma_gym
import noma_lab
from agents.storage import runs
from noma_gym import InputError
from noma_gym.envs import simulator_of

MISO = "NomaHetNet-MISO-v0"
H = 30 * np.random.default_rng(0).normal(size=(48, 6, 4, 2)) @ [1, 1j]
NUMBERS = {"number": np.arange(48)}


@dataclasses.dataclass(frozen=True)
class Numbered(noma_gym.Problem):
    """Its reward tells which draw it was."""

    def action_space(self):
        return gym.spaces.Box(-1.0, 1.0, (1,))

    def draw(self, rng):
        return {"number": -1, "other": rng.random()}

    def observe(self, state):
        return [state["number"], state["other"]]

    def play(self, state, action, rng):
        return {"reward": float(state["number"])}


@pytest.fixture
def numbered(cli):
    noma_gym.register("Numbered-v0", Numbered)
    yield "Numbered-v0"
    del gym.registry["Numbered-v0"]


def played(env_id, **options):
    noma_lab.compare(env_id, ["random"], reference=None, out="o", overwrite=True, **options)
    results = json.loads(Path("o/results.json").read_text())
    return results["results"][0]["details"]["episodes"]["reward"][0], results["files"]


def test_training_meets_no_draw_that_compare_plays_and_compare_plays_each_once(numbered):
    env = gym.make(numbered, stored_states=NUMBERS)
    env.reset(seed=0)
    learnt_on = {env.reset()[0][0] for _ in range(500)}
    tested_on, caption = played(numbered, stored_states=NUMBERS)
    assert sorted([*learnt_on, *tested_on]) == [*range(48)] and len(tested_on) == 15
    assert "15 of 48, held back from training" in caption
    assert played(numbered, stored_states=NUMBERS, episodes=200)[0] == tested_on
    assert played(numbered, stored_states=NUMBERS, episodes=4)[0] == tested_on[:4]
    assert sorted(played(numbered, stored_states=NUMBERS, seed=7)[0]) == tested_on
    assert played(numbered, stored_states=NUMBERS, points="all")[0] == [*range(48)]
    assert "too few to split" in played(numbered, stored_states={"number": [5]})[1]


def test_other_keys_are_drawn_as_ever_and_a_batch_plays_as_single_envs_do(numbered):
    usual, env = gym.make(numbered), gym.make(numbered, stored_states=NUMBERS)
    batch = gym.make_vec(numbered, 3, stored_states=NUMBERS)
    seen = np.stack([batch.reset(seed=0)[0], batch.reset()[0]], axis=1)
    for seed in range(3):
        np.testing.assert_equal([env.reset(seed=seed)[0], env.reset()[0]], seen[seed])
        assert usual.reset(seed=seed)[0][1] == seen[seed, 0, 1]


def test_a_mean_over_all_draws_is_met_exactly():
    """With one user, the matched filter carries log2(1 + the channel's squared norm)."""
    fields = {"n_users": 1, "evm": 0, "stored_states": {"channel": H[:, :1]}, "points": "all"}
    table = noma_lab.compare(MISO, ["mrt"], reference=None, **fields).to_pandas()
    expected = np.log2(1 + (abs(H[:, 0]) ** 2).sum(axis=1)).mean()
    assert table["spectral_efficiency"].item() == pytest.approx(expected, rel=1e-6)


def test_files_a_cell_array_and_a_spec_hold_the_same_draws(tmp_path):
    cells = np.empty((1, len(H)), object)
    cells[0] = [*H]
    np.savez(tmp_path / "a.npz", channel=H)
    savemat(tmp_path / "a.mat", {"channel": H})
    savemat(tmp_path / "cells.mat", {"channel": cells})
    forms = [*tmp_path.iterdir(), {"channel": H}, {"channel": [*H]}, {"channel": cells}]
    for form in forms:
        made = gym.make(MISO, stored_states=form, points="all")
        for env in (made, gym.make(EnvSpec.from_json(made.spec.to_json()))):
            env.reset(seed=5)
            np.testing.assert_equal(simulator_of(env).state()["channel"], H[5])
            assert (simulator_of(env).state()["fade"] == 1).all()


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"stored_states": case(42)}, r"\(3, 2\).*n_users=6 and n_antennas=4.*\(6, 4\)"),
        ({"stored_states": case(43)}, r"SNR of -112 dB. Scale the channel.*3.166e\+06"),
        ({"stored_states": case(49)}, "H_all must hold numbers, in draws that all have one shape"),
        ({"stored_states": {"H": H}}, "H, which is no key.*channel, fade, demand_bps"),
        ({"stored_states": case(50)}, "as many draws each"),
        ({"stored_states": H}, "a dict of arrays"),
        ({"stored_states": {"channel": H * np.nan}}, "NaN in draw 0"),
        ({"stored_states": {"demand_bps": H[:, :, 0]}}, "complex demand_bps"),
        ({"stored_states": {"channel": H}, "points": "some"}, "Unknown points"),
        ({"points": "test"}, "give stored_states too"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(fields, words):
    with pytest.raises(InputError, match=words):
        gym.make(MISO, **fields)


def test_the_factor_that_a_refusal_names_scales_path_gains():
    gym.make(MISO, stored_states={"channel": np.load(case(43))["channel"] * 3.166e6})


def test_a_run_holds_draws_back_stores_them_and_resumes(cli):
    stored = {"stored_states": {"channel": H}}
    for run, points in (("run", None), ("leaky", "all")):
        agents.train(run, MISO, algo="grpo", steps=0, progress=False, points=points, **stored)
    cli("train --resume --out run --steps 256")
    assert runs.read_curve(Path("run"))[-1]["steps"] >= 256
    options = {"reference": None, **stored}
    said = " ".join(str(noma_lab.compare(MISO, ["run", "zf"], out="o", **options)).split())
    assert "seeds 0 to 14" in said and "15 of 48, held back from training" in said
    assert "15 of 48" in " ".join(
        cli("compare --config o/scenario.toml --policies zf --reference none").split()
    )
    with pytest.warns(UserWarning, match="leaky was trained on these test points"):
        noma_lab.compare(MISO, ["leaky"], **options)


def test_fields_that_stored_channels_override_are_neither_swept_nor_reported(cli):
    options = {"reference": None, "stored_states": {"channel": H}}
    with pytest.raises(InputError, match="power_dbm does not change stored_states"):
        noma_lab.sweep(MISO, ["zf"], grid={"power_dbm": [10, 30]}, **options)
    noma_lab.compare(MISO, ["zf"], out="o", **options)
    parameters = Path("o/parameters.tex").read_text()
    assert "Stored states" in parameters and not re.search("hadowing|Rayleigh", parameters)

    grid = {"stored_states": [{"channel": H / 10}, {"channel": H}]}
    weak, strong = noma_lab.sweep(MISO, ["zf"], grid=grid, reference=None).to_pandas()[
        "sum_rate_bps"
    ]
    assert weak < strong
