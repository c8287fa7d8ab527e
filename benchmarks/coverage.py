"""How often the 95% intervals of a table hold the truth: python -m benchmarks.coverage

Each case plays many episodes, takes their result for the truth, and draws tables of a few of them.
The stretch in ``reach_of_mean`` was chosen on other seeds, and without the cases marked new.
"""

from typing import Any

import numpy as np

from noma_gym.config import Task, seeds_for_testing
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.statistics import half_width_of_mean, reach_of_mean
from noma_lab.reports.terminal import aligned

FIRST_SEED, POPULATION, TABLES = 500_000, 20_000, 2000
EPISODES = (10, 20, 40, 200)
ONE_STEP = {"episode_steps": 1}
# Each is an id, its fields, a policy, and for a gain the policy that it is measured from.
CASES: dict[str, tuple[str, dict[str, Any], str, str | None]] = {
    "Uplink, gain": ("Uplink-v0", {}, "fractional", "full_power"),
    "Multicarrier, gain": ("Multicarrier-v0", {}, "matching_ftpa", "random"),
    "The paper's, gain": ("v0", ONE_STEP, "subgradient", "equal"),
    "OneCell, score": ("OneCell-v0", {}, "equal", None),
    "at 50 dBm": ("OneCell-v0", {"macro_power_dbm": 50}, "equal", None),
    "at 60 dBm": ("OneCell-v0", {"macro_power_dbm": 60}, "equal", None),
    "OMA at 60 dBm": ("OneCell-v0", {"macro_power_dbm": 60}, "equal@cluster_size=1", None),
    "Congested, gain (new)": ("Congested-v0", ONE_STEP, "proportional", "equal"),
    "Reuse, gain (new)": ("Reuse-v0", ONE_STEP, "uncoordinated", "equal"),
    "FPA at 55 dBm (new)": ("OneCell-v0", {"macro_power_dbm": 55}, "equal@power_split=fixed", None),
}


def measured(population: np.ndarray, episodes: int) -> str:
    samples = np.random.default_rng(0).choice(population, (TABLES, episodes))
    down, up = np.transpose([reach_of_mean(sample) for sample in samples])
    students = np.array([half_width_of_mean(sample) for sample in samples])
    error = population.mean() - samples.mean(axis=1)
    ours, theirs = np.mean((-down <= error) & (error <= up)), np.mean(abs(error) <= students)
    width = np.mean(down + up) / np.mean(2 * students)
    return f"{ours:.0%} ({theirs:.0%}) {width:.1f}"


def main() -> None:
    seeds, rows = seeds_for_testing(FIRST_SEED, POPULATION), [["Episodes", *map(str, EPISODES)]]
    for name, (env, fields, policy, base) in CASES.items():
        task = Task(f"NomaHetNet-{env}", fields)
        population = play(task, policy, seeds).episodes["score_bps"]
        if base is not None:
            population = population - play(task, base, seeds).episodes["score_bps"]
        rows.append([name, *(measured(population, episodes) for episodes in EPISODES)])
    print("Our coverage, Student's in brackets, and our mean width over Student's.")
    print(aligned(rows))


if __name__ == "__main__":
    main()
