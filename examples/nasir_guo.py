"""Nasir and Guo's Table I in this env, which also shows how to bring your own network generator.

    python examples/nasir_guo.py [DROPS [STEPS]]

Y. S. Nasir and D. Guo, "Deep Actor-Critic Learning for Distributed Power Control in Wireless Mobile
Networks", Asilomar 2020. Each link has a transmitter of its own, so here each is a station with one
user and no demand. Needs the train extra.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv

import agents
import baselines
from noma_gym.wrappers import ByStation

SITES_APART_M, NEAREST_M, POWER_DBM, NOISE_DBM, BAND_HZ = 800.0, 35.0, 38.0, -114.0, 10e6
MOST_BITS = np.log2(1 + 1e3)  # they cap the SINR at 30 dB
# (cells, links): the bit/s/Hz a link of their full power, their WMMSE and their DDPG agent.
THEIRS = {
    (10, 20): (0.91, 2.61, 2.59),
    (20, 40): (0.68, 2.09, 1.97),
    (20, 60): (0.35, 1.68, 1.58),
    (20, 100): (0.17, 1.23, 1.14),
}
TO_NEIGHBOURS = np.exp(1j * np.pi / 3 * np.arange(6))  # places are complex numbers


def sites(cells: int) -> np.ndarray:
    """Hexagonal cells that grow outward from the centre."""
    found = [0j]
    for centre in found:
        for step in SITES_APART_M * TO_NEIGHBOURS:
            if len(found) < cells and np.abs(np.array(found) - centre - step).min() > 1:
                found.append(centre + step)
    return np.array(found)


def in_a_hexagon(rng: np.random.Generator) -> complex:
    while True:
        place = SITES_APART_M * complex(*rng.uniform(-0.6, 0.6, 2))
        if (place * TO_NEIGHBOURS).real.max() < SITES_APART_M / 2 and abs(place) > NEAREST_M:
            return place


def network(cells: int, links: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """One drop, as the options of ``reset``. Links of one cell send from one site."""
    site, cell = sites(cells), rng.integers(cells, size=links)
    users = site[cell] + [in_a_hexagon(rng) for _ in range(links)]
    km = np.abs(users[:, None] - site) / 1e3
    loss_db = 128.1 + 37.6 * np.log10(km) + rng.normal(0, 10, km.shape)
    fade_db = 10 * np.log10(rng.exponential(4 / np.pi, km.shape))  # their code's mean power
    return {"rx_power_dbm": (POWER_DBM - loss_db + fade_db)[:, cell], "cell": np.arange(links)}


class TheirNetworks(gym.Wrapper):
    """A generator of your own is a wrapper that hands each reset a network."""

    def __init__(self, cells: int, links: int, shield: bool = False) -> None:
        env = gym.make(
            "NomaHetNet-Reuse-v0",
            n_users=links,
            n_small_cells=links - 1,
            demand_bps=0,
            bandwidth_hz=BAND_HZ,
            noise_dbm_per_hz=NOISE_DBM - 10 * np.log10(BAND_HZ),
            episode_steps=1,
            shield=shield,
        )
        super().__init__(env)
        self.size, self.rng = (cells, links), np.random.default_rng()

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        self.rng = self.rng if seed is None else np.random.default_rng(seed)
        return self.env.reset(seed=seed, options=network(*self.size, self.rng))


def bits_a_link(policy: Any, env: Any, drops: int) -> np.ndarray:
    """The mean spectral efficiency on each of the test drops."""
    found = []
    for seed in range(drops):
        (seen, _), over = env.reset(seed=seed), False
        while not over:
            seen, _, over, _, _ = env.step(policy.predict(seen, deterministic=True)[0])
        found.append(np.minimum(env.unwrapped.outcome().rate_bps / BAND_HZ, MOST_BITS).mean())
    return np.array(found)


def trained(steps: int, seed: int) -> PPO:
    """Stock PPO, on the smallest size alone."""
    envs = DummyVecEnv([lambda: ByStation(TheirNetworks(10, 20))] * 16)
    return PPO("MlpPolicy", envs, gamma=0, n_steps=128, seed=seed).learn(steps)


def main(drops: int = 100, steps: int = 100_000) -> None:
    torch.set_num_threads(1)
    models = {f"PPO {seed}": trained(steps, seed) for seed in (1000, 2000, 3000)}
    for size, (full_power, wmmse, ddpg) in THEIRS.items():
        env = TheirNetworks(*size)
        players = {name: baselines.make(name, env) for name in ("equal", "wmmse", "optimal")}
        players["pretrained"] = agents.load("pretrained", env)
        ours = {name: bits_a_link(policy, env, drops) for name, policy in players.items()}
        shielded = TheirNetworks(*size, shield=True)  # whose agent has met no such layout
        ours["shielded"] = bits_a_link(agents.load("pretrained", shielded), shielded, drops)
        ours |= {name: bits_a_link(model, ByStation(env), drops) for name, model in models.items()}
        print(f"{size[0]} cells, {size[1]} links.")
        print(f"  Theirs: full power {full_power}, WMMSE {wmmse}, DDPG {ddpg}")
        for name, bits in ours.items():
            share, noise = bits.mean() / ours["wmmse"].mean(), 1.96 * bits.std() / np.sqrt(5)
            print(
                f"  {name:10} {bits.mean():.2f}  {share:6.1%} of wmmse  (five drops: ±{noise:.2f})"
            )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
