"""3GPP 38.901 path loss and shadowing as a channel, through Sionna: pip install sionna

From this folder: noma-gym compare --env NomaHetNet-Reuse-v0 --set channel=sionna_38901:urban
"""

import functools

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel.tr38901 import LSPGenerator, PanelArray, UMaScenario, UMiScenario

CARRIER_HZ, USER_HEIGHT_M = 2e9, 1.5


@functools.cache
def _model(kind: type) -> tuple:
    antenna = PanelArray(1, 1, "single", "V", "omni", CARRIER_HZ)
    scenario = kind(CARRIER_HZ, "low", antenna, antenna, "downlink")
    return scenario, LSPGenerator(scenario)


def _gain_db(
    kind: type,
    height_m: float,
    user_xy: np.ndarray,
    station_xy: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """(users, stations), for outdoor users and isotropic antennas."""

    def placed(xy: np.ndarray, z: float) -> torch.Tensor:
        return torch.tensor(np.c_[xy, np.full(len(xy), z)][None], dtype=torch.float32)

    users, stations = placed(user_xy, USER_HEIGHT_M), placed(station_xy, height_m)
    scenario, sampler = _model(kind)
    scenario.reset_topology()  # or Sionna keeps some of its draws from the last network
    sampler.reset_topology()
    with torch.random.fork_rng(devices=[]):
        config.seed = int(rng.integers(2**31))  # so that the env's seed fixes the channel
        indoor = torch.zeros(1, len(user_xy), dtype=torch.bool)
        scenario.set_topology(users, stations, 0 * users, 0 * stations, 0 * users, indoor)
        sampler.topology_updated_callback()
        gain_db = 10 * torch.log10(sampler().sf) - sampler.sample_pathloss()
    return gain_db[0].T.numpy()


def uma(user_xy: np.ndarray, station_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return _gain_db(UMaScenario, 25.0, user_xy, station_xy, rng)


def umi(user_xy: np.ndarray, station_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return _gain_db(UMiScenario, 10.0, user_xy, station_xy, rng)


def urban(user_xy: np.ndarray, station_xy: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """UMa for the macro, which is station 0, and UMi for the small cells."""
    return np.hstack([uma(user_xy, station_xy[:1], rng), umi(user_xy, station_xy[1:], rng)])
