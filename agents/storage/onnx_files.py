"""Plays an ONNX policy, and says what our own ONNX files record. Needs no torch."""

import json
import math
import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from agents.storage.fit import OWN_METHOD, check_fit
from agents.storage.migration import migrated_record
from agents.storage.spaces import ThroughCompact, codec_for, spaces_through
from noma_gym.arrays import Array
from noma_gym.checks import InputError, require
from noma_gym.config import Scenario
from noma_gym.files import check_version

ONNX_FORMAT = 1
_NOTE = "noma-gym"  # the key of our record among a file's metadata
_LAYOUT = ("n_slots", "n_stations", "cluster_size", "spectrum", "dynamics")
_BUILT_IN = (  # to the graph, or to how it was trained
    "shield",
    "bandwidth_hz",
    "noise_dbm_per_hz",
    "ici_over_noise_db",
    "sensitivity_dbm",
    "sic_error",
)
_INPUT_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}


def record_of(scenario: Scenario, **training: Any) -> tuple[str, str]:
    """The key and the value that an exported file carries."""
    fields = {name: getattr(scenario, name) for name in (*_LAYOUT, *_BUILT_IN)}
    return _NOTE, json.dumps({"format_version": ONNX_FORMAT, "scenario": fields, **training})


class OnnxPolicy:
    """Has SB3's ``predict``. The one input is observations, and the first output is actions."""

    def __init__(self, path: Path) -> None:
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")  # or it would report to its maker
        runtime = require("onnxruntime", "An ONNX policy", "onnx")
        options = runtime.SessionOptions()
        options.intra_op_num_threads, options.log_severity_level = 1, 4
        self._path = path
        try:
            self._session = runtime.InferenceSession(path, options, ["CPUExecutionProvider"])
        except Exception as error:  # the runtime's errors share no other base
            raise self._failure("is not an ONNX model that can be run", error) from error
        inputs, output = self._session.get_inputs(), self._session.get_outputs()[0]
        if len(inputs) != 1 or inputs[0].type not in _INPUT_TYPES or len(inputs[0].shape) > 2:
            raise InputError(f"{path} must have one input: observations (batch, length) of floats.")
        self._input, self._outputs = inputs[0].name, [output.name]
        self._type, shape = _INPUT_TYPES[inputs[0].type], inputs[0].shape
        self._flat = len(shape) == 1
        self._fixed_batch = 1 if self._flat else shape[0] if shape else None
        self.length = shape[-1] if shape else None  # a name, if any length will do
        self.discrete = "int" in output.type
        self.action_shape: tuple[int, ...] = (-1,)  # until an env says
        note = self._session.get_modelmeta().custom_metadata_map.get(_NOTE)
        self.record = {} if note is None else _read_record(path, note)

    def _failure(self, what: str, error: Exception) -> InputError:
        cause = " ".join(str(error).split())
        return InputError(f"{self._path} {what} ({cause}). Export it again, for this env.")

    def _run(self, batch: Array) -> Array:
        try:
            feed = {self._input: batch[0] if self._flat else batch}
            return self._session.run(self._outputs, feed)[0].reshape(len(batch), -1)
        except Exception as error:
            raise self._failure("cannot run on these observations", error) from error

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,  # noqa: ARG002
        deterministic: bool = True,  # noqa: ARG002
    ) -> tuple[Array, Any]:
        """The action for one observation, or for each of a batch."""
        seen: Array = np.asarray(observation, self._type)
        batch, size = seen.reshape(-1, seen.shape[-1]), self._fixed_batch
        if isinstance(size, int):
            parts = (batch[first : first + size] for first in range(0, len(batch), size))
            filled = [self._run(np.resize(part, (size, batch.shape[1]))) for part in parts]
            actions = np.concatenate(filled)[: len(batch)]
        else:
            actions = self._run(batch)
        return actions.reshape((*seen.shape[:-1], *self.action_shape)), state


def _read_record(path: Path, note: str) -> dict[str, Any]:
    try:
        record = json.loads(note)
        version, record["scenario"] = record["format_version"], dict(record["scenario"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} has a damaged {_NOTE} record. Export it again.") from error
    check_version(path, version, ONNX_FORMAT)
    return migrated_record(record)


def _differences(made_for: dict[str, Any], scenario: Scenario, names: tuple[str, ...]) -> str:
    changed = (name for name in names if made_for.get(name) != getattr(scenario, name, None))
    return ", ".join(f"{name}={made_for.get(name)}" for name in changed)


def export_caveats(record: dict[str, Any], scenario: Scenario) -> list[str]:
    """Unlike its run, a graph has one radio. Each sentence follows the file's name."""
    wanted = record and _differences(record["scenario"], scenario, _BUILT_IN)
    return [f"was exported for {wanted}, and still plays for that."] if wanted else []


def load_onnx(path: Path, scenario: Scenario) -> Any:
    """A policy on the env's own spaces, from a file for those or for ``Compact``'s."""
    policy = OnnxPolicy(path)
    codec = codec_for(scenario, policy.length, policy.discrete)
    seen, acts = spaces_through(codec, scenario)
    if policy.record:
        check_fit(str(path), policy.record, scenario)
        wanted = _differences(policy.record["scenario"], scenario, _LAYOUT)
        if wanted and codec is None:
            raise InputError(f"{path} was exported for {wanted}. Export it again, for this env.")
    for caveat in export_caveats(policy.record, scenario):
        warnings.warn(f"{path} {caveat}", stacklevel=2)
    if isinstance(policy.length, int) and policy.length != seen.shape[0]:
        raise InputError(
            f"{path} reads observations of length {policy.length}, and this env's have "
            f"{seen.shape[0]}. Give its own --env and --set. {OWN_METHOD}"
        )
    found = policy.predict(np.zeros(seen.shape))[0].size
    is_another_kind = isinstance(acts, spaces.Box if policy.discrete else spaces.Discrete)
    if found != math.prod(acts.shape) or is_another_kind:
        raise InputError(
            f"The first output of {path} has {found} {'whole' if policy.discrete else 'real'} "
            f"numbers for one observation, and this env's actions are {acts}. Make the actions its "
            "first output."
        )
    policy.action_shape = acts.shape
    return policy if codec is None else ThroughCompact(policy, codec)
