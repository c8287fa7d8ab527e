"""Forecasts each link's present amplitude from its last reports, as a Rician law.

The Wiener predictor for Clarke's model gives a first guess at the power. Power is not Gaussian, so
a small network corrects that guess, and says how sure it is. ``python -m benchmarks.fit_forecast``
fits its weights. Trained agents depend on them, so they stay as they are.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import j0

from baselines.memory.history import Users
from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.world import DB_PER_NEPER, macro_flags, wavelength_m

WEIGHTS = Path(__file__).with_name("forecast.npz")
_NOISE = 0.003  # of a report's variance. It stands for shadowing, and for changes of speed
_NEWEST = 5  # reports that the network sees, beside the Wiener forecast from them all


class Clues(NamedTuple):
    """What the network is told of each link (users, links). Amplitudes are over ``usual``."""

    features: Array
    usual: Array  # the root of the reports' mean power
    guess: Array  # the root of the Wiener forecast
    doubt: Array  # the root of the part of the power's variance that it leaves


def _wiener(angle: Array, count: Array, delay: int, memory: int) -> tuple[Array, Array]:
    """The weights (users, memory) of the reports, and the part of the variance that is left.

    A link's power has the autocovariance J0(``angle`` × steps)². A user has ``count`` reports.
    """
    age = np.arange(memory)
    by_lag, has = j0(angle[:, None] * np.arange(memory + delay)) ** 2, age < count[:, None]
    among = by_lag[:, abs(age[:, None] - age)] * has[:, None] * has[..., None]
    with_now = by_lag[:, delay:] * has
    weights = np.linalg.solve(among + _NOISE * np.eye(memory), with_now[..., None])[..., 0]
    return weights, 1 - (weights * with_now).sum(axis=1)


def _ceilings_db(users: Users, scenario: Scenario) -> Array:
    """A user chose its station by biased mean power, so no other's is much above that one's."""
    bias_db = 10 * np.log10(np.where(macro_flags(scenario), max(scenario.macro_bias, 1e-10), 1.0))
    stations = (users.mean_dbm + bias_db[users.cell])[:, None] - bias_db[: scenario.n_levels]
    return np.column_stack([stations, 0 * users.mean_dbm])


def clues_of(users: Users, scenario: Scenario) -> Clues:
    (_, links, memory), delay = users.reports_db.shape, scenario.report_delay
    count = np.isfinite(users.reports_db[:, 0]).sum(axis=1)
    angle = 2 * np.pi * users.speed_mps * scenario.step_s / wavelength_m(scenario)
    weights, left = _wiener(angle, count, delay, memory)

    power = np.nan_to_num(np.exp(users.reports_db / DB_PER_NEPER))
    usual, serves = power.sum(axis=2) / count[:, None], np.arange(links) == links - 1
    power, ceiling = power / usual[..., None], np.exp(_ceilings_db(users, scenario) / DB_PER_NEPER)
    mean = np.where(serves, ceiling, np.minimum(usual, ceiling)) / usual
    forecast = (power @ weights[..., None])[..., 0] + mean * (1 - weights.sum(axis=1))[:, None]
    root, doubt = np.sign(forecast) * np.sqrt(abs(forecast)), np.sqrt(left)[:, None]

    of_links = [np.arcsinh(root), np.log(ceiling / usual).clip(-6, 12) / 4, serves]
    of_links += [np.sqrt(power[..., age]) if age < memory else 0 for age in range(_NEWEST)]
    of_users = [np.log(left) / 3, np.minimum(angle, 3), j0(angle * delay), 1 / count, 1 / delay]
    features = np.empty((*usual.shape, len(of_links) + len(of_users)), np.float32)
    for column, feature in enumerate(of_links + [np.reshape(x, (-1, 1)) for x in of_users]):
        features[..., column] = feature
    return Clues(features, np.sqrt(usual), root.clip(min=0), doubt + 0 * usual)


def corrected(clues: Clues, layers: Sequence[Any], xp: Any = np) -> tuple[Any, Any]:
    """The known amplitude and the deviation, over ``usual``. ``xp`` is numpy, or torch to fit."""
    x = clues.features.reshape(-1, clues.features.shape[-1])
    for weight, bias in zip(layers[:-2:2], layers[1:-2:2], strict=True):
        x = x @ weight + bias
        x = x * (x > 0)
    shift, spread = (x @ layers[-2] + layers[-1]).T.reshape(2, *clues.guess.shape)
    return abs(clues.guess + clues.doubt * shift), clues.doubt / 2 * xp.exp(spread.clip(-8, 8))


@cache
def _layers() -> list[Array]:
    with np.load(WEIGHTS, allow_pickle=False) as arrays:
        return list(arrays.values())


def forecast(users: Users, scenario: Scenario) -> tuple[Array, Array]:
    """Each link's known amplitude (users, links), and the deviation of each part of its noise."""
    clues = clues_of(users, scenario)
    known, deviation = corrected(clues, _layers())
    return known * clues.usual, deviation * clues.usual
