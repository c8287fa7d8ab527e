"""For maintainers: fit the forecast of ``memory``, and print the errors of the shipped one.

python -m benchmarks.fit_forecast [NEW_WEIGHTS.npz]
"""

import itertools
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import torch

from agents.threads import one_thread
from baselines.memory.forecast import Clues, clues_of, corrected, forecast
from baselines.memory.history import Users, recall
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Task, first_training_seed, seeds_for_validation
from noma_gym.envs import simulator_of
from noma_gym.files import replacing
from noma_gym.hetnet.observation import STATION_POWERS, decode_observation

RUSH = Task("NomaHetNet-Rush-v0", {"episode_steps": 24})
_SCENARIOS, _NETWORKS, _WIDTH, _UPDATES, _BATCH = 120, 4, 48, 20_000, 1024


def examples(task: Task, seeds: range, memory: int) -> Iterator[tuple[Users, Array]]:
    """Each step's users, and their links' present amplitudes, under the equal split."""
    env = task.make_vec(len(seeds))
    scenario, (observation, _) = env.scenario, env.reset(seed=seeds)
    pasts: list[Users | None] = [None] * len(seeds)
    for _ in range(scenario.episode_steps):
        seen = decode_observation(observation, scenario)
        users, pasts = recall(seen, pasts, scenario, memory)
        present = decode_observation(simulator_of(env).present_observation(), scenario)
        shown = np.isfinite(seen.rx_power_dbm)
        own_db = present.rx_power_dbm[shown] - users.mean_dbm
        yield users, 10 ** (np.column_stack([present.extra[STATION_POWERS][shown], own_db]) / 20)
        observation = env.step(np.zeros(env.action_space.shape))[0]


def _training_set() -> list[torch.Tensor]:
    """The clues, then the amplitude. Half are Rush's, and half at other speeds and delays."""
    rng, parts = np.random.default_rng(0), []
    for index in range(_SCENARIOS):
        task, memory, first = RUSH, 8, first_training_seed(0, index + 1)
        if index % 2:
            fastest, memory = rng.choice([1, 3, 6, 15, 30]), rng.choice([1, 2, 3, 4, 8, 16, 32])
            delay = rng.choice([1, 1, 2, 2, 3, 5, 8])
            task = task.changed(speed_mps=(0, float(fastest)), report_delay=int(delay))
        for users, amplitude in examples(task, range(first, first + _NETWORKS), memory):
            clues = clues_of(users, task.scenario())
            wanted = np.ones(amplitude.shape, bool)
            wanted[:, :-1] = rng.random(wanted[:, :-1].shape) < 0.2  # most links are interferers
            parts.append([table[wanted] for table in (*clues, amplitude / clues.usual)])
    return [torch.as_tensor(np.concatenate(x)).float() for x in zip(*parts, strict=True)]


@one_thread()
def fit(path: Path) -> None:
    """By the likelihood of the Rician law."""
    if path.exists():
        raise InputError(f"{path} exists. Name a new file.")
    torch.manual_seed(0)
    tables = _training_set()
    widths = (tables[0].shape[1], _WIDTH, _WIDTH, _WIDTH, 2)
    layers = []
    for inputs, outputs in itertools.pairwise(widths):
        layers += [torch.randn(inputs, outputs) / inputs**0.5, torch.zeros(outputs)]
    optimizer = torch.optim.Adam([layer.requires_grad_() for layer in layers])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 5e-3, total_steps=_UPDATES)
    for _ in range(_UPDATES):
        rows = torch.randint(len(tables[0]), (_BATCH,))
        *clues, amplitude = (table[rows] for table in tables)
        known, deviation = corrected(Clues(*clues), layers, torch)  # type: ignore[arg-type]
        loss = 2 * deviation.log() + ((amplitude - known) / deviation) ** 2 / 2
        loss = loss - torch.special.i0e(amplitude * known / deviation**2).log()
        optimizer.zero_grad()
        loss.mean().backward()
        torch.nn.utils.clip_grad_norm_(layers, 1.0)
        optimizer.step()
        schedule.step()
    with replacing(path) as temporary, temporary.open("wb") as file:
        np.savez(file, *(layer.detach().numpy() for layer in layers))


def median_errors_db(memory: int, networks: int = 32) -> dict[str, float]:
    """Of the serving link's power on Rush, among users with that many reports."""
    errors = []
    for users, amplitude in examples(RUSH, seeds_for_validation(networks), memory):
        clues = clues_of(users, RUSH.scenario())
        known, deviation = forecast(users, RUSH.scenario())
        guesses = [10 ** (users.reports_db[..., 0] / 20), clues.guess * clues.usual + 1e-9]
        guesses.append(np.hypot(known, deviation))  # about the law's median
        full = np.isfinite(users.reports_db[:, -1, -1])
        errors.append(abs(20 * np.log10(guesses / amplitude))[:, full, -1])
    medians = np.median(np.hstack(errors), axis=1).round(2).tolist()
    return dict(zip(("last report", "Wiener", "corrected"), medians, strict=True))


if __name__ == "__main__":
    if sys.argv[1:]:
        fit(Path(sys.argv[1]))
    for reports in (1, 3, 8):
        print(f"Median error in dB with memory={reports}: {median_errors_db(reports)}")
