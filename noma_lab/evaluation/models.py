"""Says which model a policy played: its class, settings, seed and steps, and its weights' hash."""

import hashlib
import sys
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from agents.storage import runs
from noma_gym.config import is_plain, plain_value

# Of an SB3 model's attributes, its plain ones are settings, but for these.
_NO_SETTINGS = {"seed", "num_timesteps", "start_time", "verbose", "tensorboard_log", "env"}
_ALSO_SETTINGS = {"policy_class", "policy_kwargs", "action_noise", "train_freq"}
_SCHEDULES = {"learning_rate", "clip_range", "clip_range_vf"}


def is_sb3(thing: Any, *, or_policy: bool = False) -> bool:
    """Whether it is an SB3 model. That library is not imported for this."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    if base is None:
        return False
    kinds = (base.BaseAlgorithm, base.BasePolicy) if or_policy else base.BaseAlgorithm
    return issubclass(type(thing), kinds)


def _as_json(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _as_json(x) for name, x in value.items()}
    return plain_value(value)


def _record(kind: Any, settings: Any, seed: Any, steps: Any, weights: Any) -> dict[str, Any]:
    """The hash is of the weights' names and bytes, so a model and its saved copies share it."""
    digest = hashlib.sha256()
    for name in sorted(weights):
        digest.update(name.encode() + np.asarray(weights[name]).tobytes())
    found = {"class": kind, "settings": settings, "seed": seed, "steps": steps}
    return _as_json(found | {"weights_sha256": digest.hexdigest() if len(weights) else None})


def _weights_in(part: Any, prefix: str = "") -> dict[str, Any]:
    if (torch := sys.modules.get("torch")) and issubclass(type(part), torch.nn.Module):
        tensors = {n: x for n, x in part.state_dict().items() if isinstance(x, torch.Tensor)}
        return {prefix + n: x.cpu().flatten().view(torch.uint8) for n, x in tensors.items()}
    return {prefix: part} if type(part) is np.ndarray and part.dtype.kind in "fc" else {}


def of_a_run(folder: Path, config: runs.RunConfig, curve: list[dict[str, float]]) -> dict[str, Any]:
    """Its steps are those of the weights that it kept."""
    settings = {"policy": config.policy, "command": config.command, **config.settings.stored()}
    steps = config.kept(curve)["steps"] if curve else config.steps
    return _record(config.algo, settings, config.seed, steps, runs.read_weights(folder))


def of_an_onnx_file(path: Path, record: dict[str, Any]) -> dict[str, Any]:
    whole_file = {"": np.frombuffer(path.read_bytes(), np.uint8)}
    return _record("onnx", {"policy": record.get("policy")}, None, None, whole_file)


def of_an_object(player: Any) -> dict[str, Any]:
    """Of an SB3 model, or of the one that it holds; or else of its own attributes."""
    model: Any
    thing = getattr(player, "made_from", player)
    own = dict(getattr(thing, "__dict__", {}))
    if type(thing) is SimpleNamespace and "policy_class" in own:  # a zip names no algorithm
        kind, model = thing.policy_class, thing
    else:
        parts = [thing, getattr(thing.predict, "__self__", None), *own.values()]
        kind, model = type(thing), next(filter(is_sb3, parts), None)
    public = {n: x for n, x in (vars(model) if model else own).items() if not n.startswith("_")}
    settings = {n: x for n, x in public.items() if is_plain(x) and len(str(x)) < 200}
    if model is None:
        held = {n: x for name, part in own.items() for n, x in _weights_in(part, name).items()}
        return _record(kind, settings, settings.pop("seed", None), None, _weights_in(thing) or held)
    settings |= {name: public[name] for name in _ALSO_SETTINGS & public.keys()}
    for name in (x for x in _SCHEDULES if callable(public.get(x))):
        first, last = public[name](1.0), public[name](0.0)
        settings[name] = first if first == last else {"first": first, "last": last}
    settings = {name: settings[name] for name in sorted(settings.keys() - _NO_SETTINGS)}
    return _record(kind, settings, model.seed, model.num_timesteps, _weights_in(model.policy))
