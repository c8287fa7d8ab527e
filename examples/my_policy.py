"""Your own policy. From this folder: noma-gym compare --policies equal,my_policy:Greedy"""

from typing import Any

import numpy as np

import noma_gym


class Greedy:
    """Bandwidth by demand, and a tenth more of the band for the strongest cluster."""

    def __init__(self, env: Any) -> None:
        self.scenario = env.unwrapped.scenario

    def predict(self, observation: np.ndarray, **_: Any) -> tuple[np.ndarray, None]:
        slots = noma_gym.decode_observation(observation, self.scenario)
        bandwidth = slots.demand_bps.sum(axis=1)
        bandwidth[slots.rx_power_dbm[:, 0].argmax()] += 0.1 * bandwidth.sum()
        return noma_gym.encode_action(bandwidth, np.ones_like(bandwidth), slots), None
