"""A reflecting surface (RIS) beside the MISO id's station: python examples/ris.py

Each element reflects with a phase that the action sets, and adds a path to every user. The parent
class does the rest on the sum of all paths. That sum differs for each action, so ``play`` is not
vectorized, and a search takes seconds. The sweep takes about three minutes.
"""

import dataclasses
from typing import Any

import gymnasium as gym
import numpy as np

import noma_gym
import noma_lab
from noma_gym.problems import MISO


@dataclasses.dataclass(frozen=True, kw_only=True)
class RIS(MISO):
    n_users: int = 3
    n_antennas: int = 2
    n_elements: int = 8
    element_gain_db: float = -15.0  # one element's mean path gain, over a user's direct path
    vectorized = False

    def action_space(self) -> gym.Space:
        """MISO's entries, and then the elements' phases, over two turns so that none is an edge."""
        (entries,) = super().action_space().shape or ()
        return gym.spaces.Box(-1.0, 1.0, (entries + self.n_elements,))

    def draw(self, rng: Any) -> dict[str, Any]:
        """Both hops have Rayleigh fading, and are known without error."""
        state = super().draw(rng)
        mean_snr = (abs(state["channel"]) ** 2).mean(axis=1) / state["fade"]
        amplitude = np.sqrt(mean_snr * 10 ** (self.element_gain_db / 10))
        to_surface, to_users = (
            (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)
            for shape in ((self.n_elements, self.n_antennas), (self.n_users, self.n_elements))
        )
        return state | {"to_surface": to_surface, "to_users": amplitude[:, None] * to_users}

    def observe(self, state: dict[str, Any]) -> Any:
        """The phase of each reflected path against the direct one."""
        paths = state["to_users"] * (state["channel"].conj() @ state["to_surface"].T)
        return np.hstack([super().observe(state), np.cos(np.angle(paths)), np.sin(np.angle(paths))])

    def with_reflections(self, state: dict[str, Any], phases: Any) -> dict[str, Any]:
        """The state that MISO sees. Its ``fade`` keeps the estimation error as large as it was."""
        channel = state["channel"] + state["to_users"] * np.exp(1j * phases) @ state["to_surface"]
        growth = np.linalg.norm(channel, axis=1) / np.linalg.norm(state["channel"], axis=1)
        return {**state, "channel": channel, "fade": state["fade"] * growth**2}

    def play(self, state: dict[str, Any], action: Any, rng: Any) -> dict[str, Any]:
        entries, phases = action[: -self.n_elements], 2 * np.pi * action[-self.n_elements :]
        return super().play(self.with_reflections(state, phases), entries, rng)

    def rules(self) -> dict[str, Any]:
        """MISO's rules, with every phase left at zero."""
        zeros = np.zeros(self.n_elements)
        return {
            name: lambda x, rule=rule: np.append(rule(self.with_reflections(x, zeros)), zeros)
            for name, rule in super().rules().items()
        }

    def warm_starts(self, state: dict[str, Any], search: Any) -> list[Any]:
        """MISO's, with every phase left at zero."""
        plain = MISO(**{x.name: getattr(self, x.name) for x in dataclasses.fields(MISO)})
        zeros = np.zeros(self.n_elements)
        starts = plain.warm_starts(self.with_reflections(state, zeros), search)
        return [np.append(start, zeros) for start in starts]


noma_gym.register("RIS-v0", RIS)

if __name__ == "__main__":
    grid = {"element_gain_db": [-100, -15]}  # the first is no surface
    print(noma_lab.sweep("RIS-v0", ["wmmse", "optimal"], grid=grid, episodes=5))
