"""Writes and restores a run's state. Every file is replaced atomically."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch

from agents.storage import runs
from noma_gym.checks import InputError
from noma_gym.files import replacing, write_json

_PROGRESS = "progress.json"  # inside the checkpoint, so that the two cannot disagree


def _save_zip(path: Path, model: Any, notes: dict[str, Any]) -> None:
    """SB3 drops our ``notes`` if it saves the model again, when they might no longer be true."""
    with replacing(path) as draft:
        model.save(draft)
        with zipfile.ZipFile(draft, "a") as archive:
            for name, note in notes.items():
                archive.writestr(name, json.dumps(note))


def save(folder: Path, config: runs.RunConfig, model: Any, curve: list[dict[str, float]]) -> None:
    """Save the latest state, and the policy too if it is the one to keep."""
    sampling = {name: x for name, x in curve[-1].items() if name == runs.SAMPLING}
    record = {runs.ZIP_RECORD: {"format_version": runs.RUN_FORMAT, **config.record(), **sampling}}
    if config.kept(curve) is curve[-1]:
        weights: Any = {name: x.numpy() for name, x in model.policy.state_dict().items()}
        with replacing(folder / runs.WEIGHTS) as draft:
            np.savez(draft, **weights | sampling)
        kept = {runs.ZIP_RECORD: record[runs.ZIP_RECORD] | config.note_on(curve)}
        _save_zip(folder / runs.MODEL, model, kept)
    temperature = getattr(model, "log_ent_coef", None)  # SAC's, which set_parameters skips
    progress = {"curve": curve, "log_ent_coef": None if temperature is None else temperature.item()}
    _save_zip(folder / runs.CHECKPOINT, model, record | {_PROGRESS: progress})
    write_json(folder / runs.CURVE, runs.RUN_FORMAT, {"curve": curve})


def restore(folder: Path, model: Any) -> list[dict[str, float]]:
    """Load the latest weights and optimiser state into ``model``. Returns the curve so far."""
    path = folder / runs.CHECKPOINT
    try:
        with zipfile.ZipFile(path) as archive:
            progress = json.loads(archive.read(_PROGRESS))
        model.set_parameters(str(path), device="cpu")
    except (OSError, KeyError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot resume from {path}: {error}. Start a new run.") from error
    if progress["log_ent_coef"] is not None:
        with torch.no_grad():
            model.log_ent_coef.fill_(progress["log_ent_coef"])
    model.num_timesteps = progress["curve"][-1]["steps"]
    return progress["curve"]
