"""When each access scheme wins on the Uplink, Multicarrier and MISO ids.

python -m benchmarks.which_scheme [ID ...]
Every scheme meets the same test networks and the same estimation errors. A cell is the mean score
in Mbit/s, and a lead has its 95% interval. On Uplink and Multicarrier the schemes also play without
the id's restrictions, as free_schemes.py says.
"""

import dataclasses
import sys
from typing import Any

import numpy as np

from benchmarks.free_schemes import Rates, any_user_anywhere, searched, uplink_in_groups
from benchmarks.own_problem import state_of
from noma_gym.arrays import Array
from noma_gym.config import Task, seeds_for_testing
from noma_gym.problems import State
from noma_lab.evaluation.statistics import half_width_of_mean

NETWORKS, WITH_CSI_ERROR, ERRORS = 100, 50, 200  # that each network's plan meets
OUTAGE = 0.1
_OF_EVERY_ID: list[dict[str, Any]] = [{}, {"sic_error": 1e-2}, {"csi_error": 0.05}]
SETTINGS: dict[str, list[dict[str, Any]]] = {
    "Uplink": [*_OF_EVERY_ID, {"sic_error": 0}],
    "Multicarrier": [*_OF_EVERY_ID, {"demand_bps": 0}],
    "MISO": [*_OF_EVERY_ID, {"demand_bps": 0}, {"n_antennas": 2}, {"n_users": 4}],
}
LEADS = {  # of the first over the second
    "Uplink": [("NOMA", "FDMA"), ("three pairs", "FDMA"), ("any groups", "FDMA")],
    "Multicarrier": [("NOMA", "OMA"), ("NOMA", "OFDMA"), ("free NOMA", "OFDMA")],
    "MISO": [("NOMA", "SDMA"), ("RSMA", "SDMA"), ("RSMA", "NOMA")],
}


def plans(name: str, problem: Any, state: State) -> dict[str, Rates]:
    def under(access: str) -> Rates:
        return searched(dataclasses.replace(problem, access=access), state)

    if name == "Uplink":
        pairs, groups = uplink_in_groups(problem, state)
        return {
            "FDMA": under("oma"),
            "NOMA": under("noma"),
            "three pairs": pairs,
            "any groups": groups,
        }
    if name == "Multicarrier":
        ofdma, noma = (any_user_anywhere(problem, state, most_users) for most_users in (1, 2))
        return {"OMA": under("oma"), "NOMA": under("noma"), "OFDMA": ofdma, "free NOMA": noma}
    return {access.upper(): under(access) for access in ("sdma", "noma", "rsma")}


def played(name: str, fields: dict[str, Any]) -> tuple[dict[str, Array], dict[str, float]]:
    """Each scheme's score on each network, and what it would lose to rates fixed in advance.

    Each user's rate is then the one that fails for a tenth of the errors. A failure sends nothing.
    """
    env = Task(f"NomaHetNet-{name}-v0", fields).make()
    problem, found = env.unwrapped.scenario, dict[str, list[Any]]()
    for seed in seeds_for_testing(0, WITH_CSI_ERROR if problem.csi_error else NETWORKS):
        env.reset(seed=seed)
        state = state_of(env)
        for scheme, rates_of in plans(name, problem, state).items():
            rng = np.random.default_rng(seed)
            rates = np.array([rates_of(rng) for _ in range(ERRORS if problem.csi_error else 1)])
            score = problem.scored(state, rates, 0, 0)["score_bps"].mean() / 1e6
            fixed = (1 - OUTAGE) * np.quantile(rates, OUTAGE, axis=0).sum()
            found.setdefault(scheme, []).append((score, fixed, rates.mean(axis=0).sum()))
    tables = {scheme: np.transpose(rows) for scheme, rows in found.items()}
    losses = {
        scheme: 1 - fixed.sum() / adapted.sum() for scheme, (_, fixed, adapted) in tables.items()
    }
    return {scheme: table[0] for scheme, table in tables.items()}, losses


def print_table(name: str) -> None:
    notes = []
    for fields in SETTINGS[name]:
        scores, losses = played(name, fields)
        if not fields:
            titles = [*scores, *(f"{one} over {other}" for one, other in LEADS[name])]
            print(f"\n| Setting of {name} | {' | '.join(titles)} |\n|---|{'--:|' * len(titles)}")
        setting = ", ".join(f"`{field}={value:g}`" for field, value in fields.items()) or "default"
        cells = [f"{own.mean():.1f}" for own in scores.values()]
        leads = [scores[one] - scores[other] for one, other in LEADS[name]]
        cells += [f"{lead.mean():.2f}±{half_width_of_mean(lead):.2f}" for lead in leads]
        print(f"| {setting} | {' | '.join(cells)} |", flush=True)
        if "csi_error" in fields:
            each = ", ".join(f"{scheme} {loss:.0%}" for scheme, loss in losses.items())
            notes.append(f"With {setting}, rates fixed for {OUTAGE:.0%} outage lose: {each}.")
    print(*notes, sep="\n", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or SETTINGS:
        print_table(name)
