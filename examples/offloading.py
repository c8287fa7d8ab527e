"""Least-energy offloading by uplink NOMA, with a deadline: python examples/offloading.py"""

import dataclasses
from typing import Any

import numpy as np
from gymnasium import spaces

import noma_gym
import noma_lab


@dataclasses.dataclass(frozen=True)
class Offloading(noma_gym.Problem):
    """Each device computes its task by itself, or sends it to the station before the deadline."""

    n_users: int = 6
    bandwidth_hz: float = 1e6
    deadline_s: float = 0.1
    max_power_w: float = 0.2
    snr_db: float = 20.0  # a device's mean at full power
    local_mj_per_bit: float = 1e-4
    violation_penalty: float = 100.0  # in mJ, for a task of which nothing arrives
    batched = True
    labels = {"energy_mj": "Energy (mJ)", "n_users": "Devices"}

    def action_space(self) -> spaces.Dict:
        n = self.n_users
        return spaces.Dict(offload=spaces.MultiBinary(n), power=spaces.Box(-1.0, 1.0, (n,)))

    def draw(self, rng: Any) -> dict[str, Any]:
        fades = np.sort(rng.exponential(size=self.n_users))  # the weakest device first
        bits = rng.uniform(0.5e5, 1.5e5, self.n_users)
        return {"snr": 10 ** (self.snr_db / 10) * fades, "bits": bits}

    def observe(self, state: dict[str, Any]) -> Any:
        return np.stack([np.log10(state["snr"]) - 2, state["bits"] / 1e5 - 1], axis=-1)

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        offloads = action["offload"] == 1
        power = offloads * (1 + action["power"]) / 2  # as a part of the full power
        heard = power * state["snr"]
        weaker = heard.cumsum(axis=-1) - heard  # the station has cancelled the stronger devices
        sent = self.bandwidth_hz * self.deadline_s * np.log2(1 + heard / (1 + weaker))
        sending_mj = 1e3 * self.max_power_w * power * self.deadline_s
        computing_mj = self.local_mj_per_bit * state["bits"]
        energy_mj = np.where(offloads, sending_mj, computing_mj).sum(axis=-1)
        slack = np.where(offloads, sent / state["bits"] - 1, 0.0)  # each task must arrive whole
        return {"reward": -energy_mj, "slack": slack, "energy_mj": energy_mj}

    def rules(self) -> dict[str, Any]:
        ones = np.ones(self.n_users)
        return {
            "all_local": lambda _: {"offload": 0 * ones, "power": -ones},
            "all_at_full_power": lambda _: {"offload": ones, "power": ones},
        }


noma_gym.register("Offloading-v0", Offloading)

if __name__ == "__main__":
    print(noma_lab.compare("Offloading-v0", ["all_local", "all_at_full_power", "optimal"]))
