"""``noma-gym export``, and playing ONNX files."""

import json
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import onnx
import onnxruntime
import pytest
from onnx import TensorProto, helper, numpy_helper
from own_problems import Assignment, registered
from reference import LIVE, REUSE, RUSH, SMALL

import agents
from agents.storage import runs
from agents.storage.onnx_files import record_of
from noma_gym import InputError
from noma_gym.config import Task
from noma_lab.evaluation.episodes import play

PERFECT = "NomaHetNet-PerfectSIC-v0"
LENGTH, ACTIONS = 84, 12  # of Small's spaces


def check_same_actions(path, run, task, sizes=(1, 50)):
    session = onnxruntime.InferenceSession(path)
    for size in sizes:
        env = task.make_vec(size)
        policy, (seen, _) = agents.load(run, env), env.reset(seed=0)
        for _ in range(3):
            expected = policy.predict(seen, deterministic=True)[0]
            found = session.run(["actions"], {"observations": seen})[0]
            np.testing.assert_allclose(found, expected, atol=1e-3)
            seen = env.step(expected)[0]


def linear(path, weights, shape, output=TensorProto.FLOAT, record=None):
    """A stranger's file, whose actions are the observation times ``weights``."""
    nodes = [
        helper.make_node("MatMul", ["x", "w"], ["y"]),
        helper.make_node("Cast", ["y"], ["z"], to=output),
    ]
    graph = helper.make_graph(
        nodes,
        "linear",
        [helper.make_tensor_value_info("x", TensorProto.FLOAT, shape)],
        [helper.make_tensor_value_info("z", output, None)],
        [numpy_helper.from_array(weights.astype("f"), "w")],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=9)
    helper.set_model_props(model, dict([record] if record else []))
    onnx.save(model, path)
    return str(path)


def test_an_exported_agent_acts_the_same_and_compare_plays_it_without_torch(cli):
    flags = f"--env {PERFECT} --set shield=true"
    cli(f"export pretrained {flags} --out agent.onnx")
    task = Task(PERFECT, {"shield": True})
    check_same_actions("agent.onnx", "pretrained", task)
    assert str(runs.PRETRAINED.parent).encode() not in Path("agent.onnx").read_bytes()
    assert "exists" in cli(f"export pretrained {flags} --out agent.onnx", fails=True)

    code = "import sys; sys.modules['torch'] = None; from noma_lab.cli import main; exit(main())"
    line = f"compare {flags} --policies agent.onnx --episodes 5 --out r"
    subprocess.run([sys.executable, "-c", code, *line.split()], check=True)
    (row,) = json.loads(Path("r/results.json").read_text())["results"]
    expected = play(task, "pretrained", range(5))[0]["score_bps"].mean()
    assert row["score_bps"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("name", "env_id", "shield"),
    [
        ("pretrained", "NomaHetNet-Congested-v0", False),
        ("pretrained", "NomaHetNet-Traffic-v0", False),
        ("pretrained", "NomaHetNet-Clustering-v0", False),
        ("pretrained", LIVE, False),
        ("pretrained", RUSH, False),
        ("pretrained", REUSE, True),
        ("pretrained-local", REUSE, True),
    ],
)
def test_every_kind_of_shipped_agent_exports(cli, name, env_id, shield):
    cli(f"export {name} --env {env_id} {'--set shield=true' if shield else ''}")
    check_same_actions("policy.onnx", name, Task(env_id, {"shield": True} if shield else {}))


@pytest.mark.parametrize(
    ("algo", "policy"),
    [
        ("dqn", "compact"),
        *(
            pytest.param(*pair, marks=pytest.mark.heavy)
            for pair in [("ppo", "mlp"), ("sac", "mlp"), ("sac", "cluster"), ("td3", "compact")]
        ),
    ],
)
def test_a_run_exports_for_its_own_env(cli, algo, policy):
    cli(f"train --env {SMALL} --algo {algo} --policy {policy} --steps 256 --out run")
    cli("export run")
    found = [play(Task(SMALL), name, range(4))[0]["score_bps"] for name in ("policy.onnx", "run")]
    np.testing.assert_allclose(*found, rtol=1e-4)


@pytest.mark.parametrize("shape", [["batch", LENGTH], [1, LENGTH], [2, LENGTH], [LENGTH]])
def test_a_strangers_file_plays_whatever_its_batch(tmp_path, shape):
    weights = np.random.default_rng(0).normal(0, 0.03, (LENGTH, ACTIONS))
    path, env, expected = linear(tmp_path / "p.onnx", weights, shape), gym.make(SMALL), []
    for seed in range(3):
        expected.append(env.step(env.reset(seed=seed)[0] @ weights)[4]["score_bps"])
    found = play(Task(SMALL, {"episode_steps": 1}), path, range(3))[0]["score_bps"]
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_a_sweep_carries_the_file_to_its_workers(cli):
    linear("zero.onnx", np.zeros((LENGTH, ACTIONS)), ["batch", LENGTH])
    cli(f"sweep --env {SMALL} --algos none --policies zero.onnx --episodes 2 --workers 1 --out s")
    assert ",zero.onnx," in f",{Path('s/results.csv').read_text()}".replace("\n", ",")


def test_a_file_that_does_not_fit_is_refused_or_flagged(cli):
    def refusal(path):
        return cli(f"compare --env {SMALL} --policies {path}", fails=True)

    Path("bad.onnx").write_text("not a model")
    zeros, shape = np.zeros((LENGTH, ACTIONS)), ["batch", LENGTH]
    assert "is not an ONNX model" in refusal("bad.onnx")
    assert "does not exist" in refusal("none.onnx")
    assert "length 7" in refusal(linear("a.onnx", zeros[:7], ["batch", 7]))
    assert "first output" in refusal(linear("b.onnx", zeros[:, :5], shape))
    assert "ends in .onnx" in cli("export pretrained --out policy.zip", fails=True)

    key, value = record_of(Task(SMALL).scenario())
    newer = (key, value.replace('"format_version": 1', '"format_version": 2'))
    assert "Upgrade" in refusal(linear("c.onnx", zeros, shape, record=newer))
    own = linear("d.onnx", zeros, shape, record=(key, value))
    with pytest.warns(UserWarning, match="exported for sic_error=1e-05"):
        play(Task(SMALL, {"sic_error": 0}), own, [0])
    with pytest.raises(InputError, match="exported for n_slots=6, n_stations=3"):
        play(Task(SMALL, {"n_small_cells": 5}), own, [0])


@pytest.mark.parametrize(
    ("space", "output"),
    [
        (gym.spaces.MultiDiscrete([3, 3]), TensorProto.INT64),
        (gym.spaces.MultiDiscrete([3]), TensorProto.INT64),
        (gym.spaces.Box(0.0, 2.0, (2, 2)), TensorProto.FLOAT),
    ],
    ids=str,
)
def test_a_file_plays_any_action_space_of_a_problem(tmp_path, space, output):
    def result(self, state, action, rng):
        return {"reward": 1.0 * np.ravel(action) @ 10 ** np.arange(action.size)}

    methods = {"action_space": lambda _: space, "observe": lambda *_: [1.0], "play": result}
    env_id = registered(Assignment, vectorized=False, **methods)
    entries = np.array([2, 1, 0, 2])[: np.prod(space.shape)]
    path = linear(tmp_path / "own.onnx", entries[None], ["batch", 1], output)
    wanted = entries @ 10 ** np.arange(len(entries))
    assert play(Task(env_id), path, range(3))[0]["reward"].tolist() == [wanted] * 3
