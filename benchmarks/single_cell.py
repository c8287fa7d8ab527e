"""How good and how quick the search is on the Uplink, Multicarrier and MISO ids.

python -m benchmarks.single_cell [tuning] [accuracy] [policies] [sizes] [time]
The independent answers are those of tests/single_cell_answers.py.
"""

import dataclasses
import glob
import itertools
import sys
import time
import warnings
from typing import Any

import numpy as np

import baselines
import noma_lab
from benchmarks.own_problem import pendulum_step_s, state_of
from noma_gym.config import Task, seeds_for_testing, seeds_for_validation
from noma_lab.evaluation.episodes import play
from noma_lab.evaluation.kinds import scoring_of
from noma_lab.evaluation.rows import resolve
from tests import single_cell_answers as answers

SIZES: dict[str, list[dict[str, Any]]] = {
    "Uplink": [{"n_users": 12}, {"n_users": 32}],
    "Multicarrier": [{"n_users": 12}, {"n_users": 16}],
    "MISO": [{"n_users": 12}, {"n_antennas": 16}, {"n_users": 16, "n_antennas": 16}],
}
PRECODERS = ("mrt", "zf", "rzf", "wmmse")


def tuning() -> None:
    """The two constants of Uplink's rule ``fractional``, on validation networks."""
    env = answers.make("Uplink")
    problem, states, found = env.unwrapped.scenario, [], {}
    for seed in seeds_for_validation(500):
        env.reset(seed=seed)
        states.append(state_of(env))
    for exponent, snr_db in itertools.product(np.arange(11) / 10, range(10, 42, 2)):
        rule = dataclasses.replace(problem, fractional_exponent=exponent, fractional_snr_db=snr_db)
        scores = [rule.play(x, rule.fractional(x), None)["score_bps"] for x in states]
        found[float(exponent), snr_db] = np.mean(scores) / 1e6
    for (exponent, snr_db), score in sorted(found.items(), key=lambda x: -x[1])[:3]:
        print(f"fractional_exponent={exponent}, fractional_snr_db={snr_db}: {score:.2f} Mbit/s")


def accuracy() -> None:
    channels = answers.pellaco_channels()
    for rule, published in answers.PELLACO.items():
        found = answers.sum_rates(rule, channels, access="sdma", precoder="raw").mean()
        print(f"{rule}: {found:.4f} bit/s/Hz, against {published}")
    print(f"The search: {answers.sum_rates('optimal', channels, access='sdma').mean():.4f}")
    for ninths, by_access in answers.MAO.items():
        for access, published in by_access.items():
            (found,) = answers.sum_rates("optimal", [answers.mao_channel(ninths)], access=access)
            print(f"Two users at {ninths}π/9, {access}: {found:.3f}, against {published}")

    env, rows = answers.make("Multicarrier"), []
    search = baselines.make("optimal", env)
    for seed in seeds_for_testing(0, 100):
        score = env.step(search.predict(env.reset(seed=seed)[0])[0])[4]["score_bps"]
        state = state_of(env)
        rows.append((score, answers.by_every_pairing(env.unwrapped.scenario, state)))
    found, best = np.array(rows).T
    loss, worst = 1 - found.sum() / best.sum(), (1 - found / best).max()
    print(f"Multicarrier loses {loss:.3%} to every pairing, and at worst {worst:.2%}")

    for name in SIZES:
        for access in answers.make(name).unwrapped.scenario.limits["access"]:
            task = Task(f"NomaHetNet-{name}-v0", {"access": access})
            usual, long = (
                play(task, policy, seeds_for_testing(0, 12))[0]["score_bps"].mean()
                for policy in ("optimal", "optimal@starts=80")
            )
            print(f"{name}, {access}: ten times the starts gain {long / usual - 1:.3%}", flush=True)


def policies() -> None:
    """The rules, and the learners that ``make single-cell-results`` has trained."""
    variants = {"MISO-raw": {"precoder": "raw"}, "MISO-rsma": {"access": "rsma"}}
    for name in [*SIZES, *variants]:
        task = Task(f"NomaHetNet-{name.split('-')[0]}-v0", variants.get(name, {}))
        rows: dict[str, Any] = {x: x for x in scoring_of(task).usual() if name not in variants}
        rows["PPO"] = sorted(glob.glob(f"results/stock/{name}/PPO-*.zip"))
        for algo in ("ppo-long", "td3", "td3-long", "grpo", "grpo-long"):
            rows[algo] = sorted(glob.glob(f"results/runs/{name}-{algo}-?"))
        # The raw search begins at the structured answer, and is slower.
        top = "optimal@precoder=structured" if name == "MISO-raw" else "optimal"
        trained = {label: row for label, row in rows.items() if row}
        found = noma_lab.compare(task.env_id, trained, reference=top, progress=False, **task.fields)
        for label, row in found.to_pandas().iterrows():
            share = (100 * row[f"share_of_optimal{end}"] for end in ("", "_low", "_high"))
            text = "{:.1f} [{:.1f}, {:.1f}]".format(*share)
            print(
                f"{name}, {label}: {row.score_bps / 1e6:.1f} Mbit/s, {text}% of the search",
                flush=True,
            )


def sizes() -> None:
    """The shipped agents' lead in Mbit/s over the best rule, whichever that is at each size."""
    for name, users in itertools.product(SIZES, range(2, 13)):
        task = Task(f"NomaHetNet-{name}-v0", {"n_users": users})
        scoring, seeds = scoring_of(task), seeds_for_testing(0, 200)
        rules = [*scoring.scenario.rules(), *(x for x in scoring.rows() if x in PRECODERS)]
        scores = {rule: play(task, rule, seeds)[0]["score_bps"].mean() for rule in rules}
        best = max(scores, key=scores.__getitem__)
        # With few users, MISO's NOMA loses to SDMA whatever its action.
        rows = [best, "pretrained", *["optimal"] * (name == "MISO" and users <= 4)]
        table = noma_lab.compare(task.env_id, rows, reference=None, progress=False, **task.fields)
        for label, row in table.to_pandas()[1:].iterrows():
            gains = (row[f"gain_bps{end}"] / 1e6 for end in ("", "_low", "_high"))
            text = "{:.2f} [{:.2f}, {:.2f}]".format(*gains)
            print(f"{name}, {users} users, {label}: {text} over {best}", flush=True)


def pendulum_steps(name: str, policy: str, fields: dict[str, Any], states: int) -> str:
    env, steps = answers.make(name, **fields), []
    player = resolve(policy, Task(f"NomaHetNet-{name}-v0", fields)).load(env)(env)
    for seed in seeds_for_testing(0, states):
        seen, began = env.reset(seed=seed)[0], time.perf_counter()
        player.predict(seen, deterministic=True)
        steps.append((time.perf_counter() - began) / pendulum_step_s())
    return f"{policy} {np.median(steps):,.0f}"


def times() -> None:
    warnings.filterwarnings("ignore", "pretrained was trained on")
    for name, sizes in SIZES.items():
        for fields in [{}, *sizes, {"csi_error": 0.05}]:
            searches = ["optimal"] if fields else ["optimal", "optimal@starts=2"]
            found = [pendulum_steps(name, x, fields, 5 if fields else 21) for x in searches]
            found.append(pendulum_steps(name, "pretrained", fields, 21))
            print(f"{name} {fields}, in Pendulum's steps: {', '.join(found)}", flush=True)


if __name__ == "__main__":
    parts = {"tuning": tuning, "accuracy": accuracy, "policies": policies, "sizes": sizes}
    parts["time"] = times
    for part in sys.argv[1:] or parts:
        parts[part]()
