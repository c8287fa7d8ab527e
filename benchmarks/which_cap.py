"""NOMA's gain on OMA under both readings of the rate cap: python -m benchmarks.which_cap

The envs cap each user, and ``optimal`` searches for that. For a cap on each cluster's total, a
random search climbs the score of ``examples/cluster_cap.py``. It starts from ``proportional`` or
from what ``optimal`` plans under several caps, and OMA gets the same search.

Where rates feed queues or a scheduler's weights, a reward cannot pose the cap on clusters. There
the same decisions are scored again with each cluster cut to the cap, which understates NOMA.
"""

import functools
import warnings
from typing import Any

import numpy as np

import baselines
from benchmarks.noma_pays import ERRORS, ROWS
from examples.cluster_cap import CAP_BPS_PER_HZ, by_cluster, cap_bps, score_bps
from noma_gym.config import REAL_RADIO, Task, seeds_for_testing
from noma_gym.core import LN2
from noma_gym.envs import simulator_of
from noma_gym.subbands import below, by_subband
from noma_lab.evaluation.rows import resolve
from noma_lab.evaluation.statistics import half_width_of_mean

SIZES, PLANNED_CAPS = (2, 3), (7.4, 5.0, 3.7)
TRIES = {"The paper's": 1000, "Reuse": 20_000, "OneCell": 4000}


@functools.cache
def frozen(row: str, size: int, sic_error: float) -> dict[str, np.ndarray]:
    """Each network's score under both caps, and more on what ``optimal`` does."""
    task, _, episodes, _ = ROWS[row]
    task = task.changed(**REAL_RADIO, cluster_size=size, sic_error=sic_error, episode_steps=10**9)
    env = task.make_vec(episodes)
    seen, s = env.reset(seed=seeds_for_testing(0, episodes))[0], env.scenario

    def capped(action: np.ndarray) -> np.ndarray:
        env.step(action)
        return score_bps(env.outcome(), s.bandwidth_hz, s.unmet_penalty)

    planners = (task.changed(max_bps_per_hz=cap).make() for cap in PLANNED_CAPS)
    policies = [
        *(baselines.make("optimal", x) for x in planners),
        baselines.make("proportional", env),
    ]
    plans = np.array([policy.predict(seen)[0] for policy in policies], float)
    info, outcome = env.step(plans[0])[4], env.outcome()
    total, cap = by_cluster(outcome, outcome.rate_bps), cap_bps(outcome, s.bandwidth_hz)
    found = {"user": info["score_bps"], "over": (total > 1.000001 * cap)[cap > 0]}
    found["efficiency"] = info["sum_rate_bps"] / s.bandwidth_hz

    scores, rng = np.array([*map(capped, plans)]), np.random.default_rng(0)
    best, most = plans[scores.argmax(axis=0), range(episodes)], scores.max(axis=0)
    for _ in range(TRIES[row]):
        moved = rng.random(best.shape) < rng.choice([0.05, 0.3, 1.0])
        move = moved * rng.normal(size=best.shape) * 10 ** rng.uniform(-3, -0.3, (episodes, 1))
        better = (score := capped(tried := (best + move).clip(-1, 1))) > most
        best[better], most[better] = tried[better], score[better]
    return found | {"cluster": most}


def rescored(task: Task, name: str, episodes: int) -> dict[str, np.ndarray]:
    """The same for an episode in time."""
    env = task.make_vec(episodes)
    seen, s = env.reset(seed=seeds_for_testing(0, episodes))[0], env.scenario
    policy, simulator = resolve(name, task).load(env)(env), simulator_of(env)
    steps = []
    for _ in range(s.episode_steps):
        seen, *_, info = env.step(policy.predict(seen)[0])
        steps.append(_on_subbands(simulator) if s.n_subbands else _with_queues(env, info))
    user, cluster, over = zip(*steps, strict=True)
    found = {"user": np.mean(user, axis=0), "cluster": np.mean(cluster, axis=0)}
    if s.n_subbands:  # the geometric mean of the users' rates in a frame
        frames = s.episode_steps / s.n_subbands if s.agent_clusters else s.episode_steps
        found = {
            k: np.exp(np.log(x).mean(axis=1)) * s.episode_steps / frames for k, x in found.items()
        }
    return found | {"over": np.concatenate(over)}


def _on_subbands(simulator: Any) -> tuple[np.ndarray, ...]:
    served, scheduler = simulator.last_played()[1], simulator.scheduler
    member, total = served.schedule
    bits = scheduler.nats(below(total), total, served.rho.take(member)) / LN2
    kept = CAP_BPS_PER_HZ / np.maximum(bits.sum(axis=1, keepdims=True), CAP_BPS_PER_HZ)
    cut = by_subband(served.schedule, bits * kept, served.rho.shape).sum(axis=1)
    return served.rate_bps, cut * scheduler.band_hz, kept[:, 0] < 0.999999


def _with_queues(env: Any, info: dict[str, np.ndarray]) -> tuple[np.ndarray, ...]:
    """Bits beyond the cap count as dropped."""
    outcome, s = env.outcome(), env.scenario
    cap = cap_bps(outcome, s.bandwidth_hz)
    excess = np.maximum(by_cluster(outcome, outcome.delivered_bits / s.step_s) - cap, 0)
    cut = info["score_bps"] - (1 + s.drop_penalty) * excess.sum(axis=1)
    return info["score_bps"], cut, (excess > 1e-6 * cap)[cap > 0]


def print_row(name: str, sic_error: float, oma: dict[str, Any], noma: list[dict[str, Any]]) -> None:
    cells = [name, f"{sic_error:g}", f"{oma['user'].mean() / 1e6:.2f}"]
    for cap in ("user", "cluster"):
        best = max(noma, key=lambda x, cap=cap: x[cap].mean())  # type: ignore[misc]
        gain = 100 * (best[cap] - oma[cap]) / oma[cap].mean()
        cells.append(f"{gain.mean():+.1f} ± {half_width_of_mean(gain):.1f}")
        if cap == "user":
            over = f"{100 * best['over'].mean():.1f}"
    print(f"| {' | '.join(cells)} | {over} |", flush=True)


if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*It works with cluster_size=2")  # OMA has NOMA's fields
    print("| Network | ε | OMA | Gain, % | With the cap on clusters | Clusters over it, % |")
    print("|---|--:|--:|--:|--:|--:|")
    for row in TRIES:
        for error in ERRORS[:2]:
            print_row(row, error, frozen(row, 1, 0.0), [frozen(row, k, error) for k in SIZES])
    rush, search, episodes, _ = ROWS["Rush, strongest first"]
    real = rush.changed(**REAL_RADIO)
    oma, noma = (rescored(real.changed(cluster_size=k), search, episodes) for k in (1, 3))
    print_row("Rush, strongest first", 1e-5, oma, [noma])
    for row, name, episodes in (
        ("Subbands", "equal", 20),
        ("Subbands", "optimal", 20),
        ("Pairing", "optimal", 100),
    ):
        task = Task(f"NomaHetNet-{row}-v0")
        oma, noma = (rescored(task.changed(cluster_size=k), name, episodes) for k in (1, 2))
        print_row(f"{row}, `{name}`", 1e-3, oma, [noma])
    carried = frozen("The paper's", 1, 0.0)["efficiency"].mean()
    print(f"On the paper's network OMA carries {carried:.3f} bit/s/Hz.")
