"""A graph network in plain torch, from its training loop to its table. Copy it, and make it yours.

    python examples/graph_network.py [UPDATES [EPISODES]]

Users and stations are the nodes. Each round, stations hear from the users whom they serve and from
those whom they disturb, and set their levels again. The weights fit any size of network.
"""

import sys
from typing import Any

import gymnasium as gym
import numpy as np
import torch
from torch import Tensor, nn

import agents
import noma_lab
from noma_gym.wrappers import ByUser

ENV = "NomaHetNet-Reuse-v0"
FIELDS: dict[str, Any] = {"shield": True, "episode_steps": 1}
WIDTH, ROUNDS, ENVS = 48, 4, 16
OWN_FEATURES = 3  # a user's power, demand and cluster's size; the others are the last step's


def mlp(inputs: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, WIDTH), nn.SiLU(), nn.Linear(WIDTH, outputs))


class Round(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.user, self.station = mlp(3 * WIDTH + 3, WIDTH), mlp(4 * WIDTH + 2, WIDTH)
        self.step = nn.Linear(WIDTH, 1)


class GraphPolicy(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.embed, self.split = mlp(OWN_FEATURES, WIDTH), mlp(3 * WIDTH, 2)
        self.rounds: Any = nn.ModuleList(Round() for _ in range(ROUNDS))

    def forward(self, observation: dict[str, np.ndarray]) -> Tensor:
        seen = {name: torch.as_tensor(table) for name, table in observation.items()}
        snr, mask = 10 ** (4 * seen["links"]) - 1, seen["mask"][..., None]  # (envs, users, ...)
        serves = nn.functional.one_hot(seen["station"], snr.shape[2]) * mask
        together = nn.functional.one_hot(seen["cluster"]) * mask
        load = serves.sum(1)[..., None]  # (envs, stations, 1)
        users = self.embed(seen["users"][..., :OWN_FEATURES])
        stations, entry = load.new_zeros(*load.shape[:2], WIDTH), 0 * load
        for layers in self.rounds:
            heard = snr * (10 ** (2 * entry) * (load > 0)).mT  # an entry is worth 20 dB
            signal, others = (heard * serves).sum(2, keepdim=True), heard * (1 - serves)
            noise = 1 + others.sum(2, keepdim=True)
            blame, sinr = others / noise, (1 + signal / noise).log() / 4
            told = [sinr, (sinr + 1e-3).log(), noise.log() / 8, serves @ stations, blame @ stations]
            users = users + layers.user(torch.cat([users, *told], 2))
            served = serves.mT @ users
            told = [served / load.clamp(min=1), served / 10, blame.mT @ users / 10, load.log1p()]
            stations = stations + layers.station(torch.cat([stations, *told, entry], 2))
            entry = entry + 0.2 * layers.step(stations).tanh()
            entry = entry - (entry - 9 * (load == 0)).amax(1, keepdim=True)  # the loudest is at 0
        mates = together @ (together.mT @ users) / 5
        splits = self.split(torch.cat([users, mates, serves @ stations], 2)).tanh()
        return torch.cat([splits[..., 0], splits[..., 1], (0.99 + entry[..., 0]).clamp(-1, 1)], 1)

    # These two methods are all that `compare` needs.
    def wrap(self, env: gym.Env) -> gym.Env:
        return ByUser(env)

    @torch.no_grad()
    def predict(self, observation: dict[str, np.ndarray]) -> tuple[np.ndarray, Any]:
        return self({name: table[None] for name, table in observation.items()})[0].numpy(), None


def train(updates: int) -> GraphPolicy:
    """Climbs the score's exact gradient. With only rewards, use `env.rewards_of` or `env.step`."""
    torch.manual_seed(0)
    policy, env = GraphPolicy(), ByUser(gym.make_vec(ENV, ENVS, **FIELDS))
    optimizer = torch.optim.Adam(policy.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 2e-3, total_steps=updates)
    observation, _ = env.reset(seed=1_000)  # test networks have the seeds from 0 up
    for update in range(updates):
        score = agents.differentiable_score(env, policy(observation)).mean()
        optimizer.zero_grad()
        (-score).backward()
        nn.utils.clip_grad_norm_(policy.parameters(), 1.0)
        optimizer.step()
        schedule.step()
        observation, _ = env.reset()  # new networks
        if update % 200 == 0:
            print(f"update {update}: {100 * score.item():.0f} Mbit/s")
    return policy


def main(updates: int = 2000, episodes: int = 200) -> None:
    torch.set_num_threads(1)
    rows = {"wmmse": "wmmse", "graph": train(updates), "optimal": "optimal"}
    print(noma_lab.compare(ENV, rows, episodes=episodes, **FIELDS))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
