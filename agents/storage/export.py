"""Writes a policy's deterministic actions as an ONNX graph."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn

from agents.storage import runs
from agents.storage.loading import load
from agents.storage.onnx_files import load_onnx, record_of
from agents.storage.spaces import ThroughCompact
from agents.trainable import training_of
from noma_gym.checks import InputError, require
from noma_gym.config import Scenario, Task, seeds_for_validation
from noma_gym.files import replacing

_TOLERANCE, _CHECKED_NETWORKS = 1e-3, 8


class _Deterministic(nn.Module):
    def __init__(self, policy: Any) -> None:
        super().__init__()
        self.policy = policy

    def forward(self, observations: Tensor) -> Tensor:
        actions = self.policy._predict(observations, deterministic=True)
        return actions.clamp(-1, 1) if isinstance(self.policy.action_space, spaces.Box) else actions


@contextlib.contextmanager
def _exporting() -> Iterator[None]:
    """Torch's checks on a distribution cannot be traced, and its notes concern only itself."""
    distribution, log = torch.distributions.Distribution, logging.getLogger("torch.onnx")
    checked, level = distribution._validate_args, log.level
    distribution.set_default_validate_args(False)
    log.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            for category in (FutureWarning, DeprecationWarning):
                warnings.simplefilter("ignore", category)
            yield
    finally:
        distribution.set_default_validate_args(checked)
        log.setLevel(level)


def _graph_of(policy: Any) -> Any:
    from onnxscript import optimizer

    example = torch.as_tensor(np.stack([policy.observation_space.high] * 3))
    batch = torch.export.Dim("batch", min=2, max=2**30)  # for tracing only: the file takes any
    with _exporting():
        program = torch.onnx.export(
            _Deterministic(policy).eval(),
            (example,),
            input_names=["observations"],
            output_names=["actions"],
            dynamic_shapes=({0: batch},),
            dynamo=True,
            verbose=False,
            optimize=False,  # its rewrites take an added 1e-9 for zero, and drop it
        )
    assert program is not None
    optimizer.fold_constants(program.model)
    optimizer.remove_unused_nodes(program.model)
    model = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info):
        del part.metadata_props[:]  # stack traces, which name the user's folders
    return model


def _quietly_loaded(path: Path, scenario: Scenario) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*was trained (on|with)")  # loading the run has said so
        return load_onnx(path, scenario)


def export(run: str, task: Task, path: Path) -> float:
    """Write ``run`` for the task's spaces and radio, once the file is seen to act as it does.

    Returns the largest difference between their actions.
    """
    if not training_of(task.scenario()).exports:
        raise InputError("export does not serve an id that is a Problem. Use the run's model.zip.")
    require("onnxscript", "Exporting", "onnx")
    env, scenario = task.make_vec(_CHECKED_NETWORKS), task.scenario()
    player = load(run, env)
    config = runs.read_config(folder := runs.folder_of(run, task.env_id, scenario.shield))
    if config.settings.memory:
        raise InputError(
            f"{run} has a memory, and an exported graph has no state. Play it through agents.load, "
            "or export a run without one."
        )
    model = _graph_of(player.policy if isinstance(player, ThroughCompact) else player)
    key, value = record_of(scenario, **config.record(), **config.note_on(runs.read_curve(folder)))
    model.metadata_props.add(key=key, value=value)
    seen, _ = env.reset(seed=seeds_for_validation(_CHECKED_NETWORKS))
    with replacing(path) as draft:
        draft.write_bytes(model.SerializeToString())
        found = _quietly_loaded(draft, scenario).predict(seen)[0]
        difference = float(np.abs(found - player.predict(seen, deterministic=True)[0]).max())
        if not difference <= _TOLERANCE:
            raise InputError(
                f"The exported actions differ from those of {run} by {difference:.2g}, so nothing "
                "was saved. Install the versions in constraints.txt, and try again."
            )
    return difference
