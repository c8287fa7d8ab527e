"""Catches the ways of using our policies that would give wrong numbers in silence."""

import warnings
from typing import Any

import torch

from agents.networks.layout import Layout
from noma_gym.checks import InputError
from noma_gym.hetnet.observation import has_true_counts

_MLP_OPTIONS = ("net_arch", "activation_fn", "use_sde", "features_extractor_class")


def check_observations(observations: Any, layout: Layout) -> None:
    """VecNormalize leaves the spaces alone, so only the values can give it away."""
    if torch.jit.is_tracing() or torch.compiler.is_compiling() or observations.is_meta:
        return
    if not has_true_counts(observations.detach().reshape(-1, layout.row_width).cpu().numpy()):
        raise InputError(
            "The observation is out of range. This policy needs the env's own scales. Do not "
            "normalise it: under VecNormalize, pass norm_obs=False."
        )


def drop_unused_options(options: dict[str, Any]) -> None:
    """Warn of SB3's options for its own MLP, which would otherwise be ignored in silence."""
    for name in _MLP_OPTIONS:
        # A policy's own save lists them all, and only there is the schedule given by name.
        if options.pop(name, None) and "lr_schedule" not in options:
            warnings.warn(
                f"This policy has its own network, so {name} has no effect. Set width and depth in "
                "policy_kwargs, or use MlpPolicy.",
                stacklevel=3,
            )
