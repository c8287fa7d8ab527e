"""Writes a policy's deterministic actions as an ONNX graph."""

import contextlib
import logging
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor, nn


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
            warnings.simplefilter("ignore", (FutureWarning, DeprecationWarning))  # type: ignore[arg-type]
            yield
    finally:
        distribution.set_default_validate_args(checked)
        log.setLevel(level)


def as_onnx(policy: Any) -> Any:
    """An ``onnx.ModelProto`` from ``observations`` (batch, length) to ``actions``."""
    example = torch.as_tensor(np.stack([policy.observation_space.high] * 3))
    with _exporting():
        program = torch.onnx.export(
            _Deterministic(policy).eval(),
            (example,),
            input_names=["observations"],
            output_names=["actions"],
            dynamic_shapes=({0: torch.export.Dim("batch")},),
            dynamo=True,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info):
        del part.metadata_props[:]  # stack traces, which name the user's folders
    return model
