"""Tunes the short searches at each budget, on validation seeds: python -m benchmarks.sprints

It prints the entries of ``SHORT_SEARCHES`` in ``baselines/tuned.py``, and for Rush the best way to
treat the stale report. With the argument ``long``, it shows where Rush's search stops improving,
and with ``rivals`` how other settings fare there.

The other defaults of ``baselines/tuned.py`` come from ``noma-gym tune`` with these arguments:

    uncoordinated --env NomaHetNet-Reuse-v0 --set shield=true, and the same on Live and Rush
    wmmse --env NomaHetNet-Live-v0
    robust --env NomaHetNet-Mobile-v0
    robust --env NomaHetNet-Live-v0
    max_weight --env NomaHetNet-Traffic-v0
    max_weight@smoothing_db=0 --env NomaHetNet-Live-v0
    max_weight@steps=200 --env NomaHetNet-Rush-v0 --set episode_steps=50 --episodes 24
    wmmse --env NomaHetNet-Rush-v0 --set episode_steps=50 --episodes 24

With queues it is noisy, and can end on other settings. ``rivals`` finds none clearly better.
Rush's defaults hold wherever live traffic on a shared band offers over 11 bit/s/Hz.
"""

import functools
import sys

from baselines.search.levels import ShortSearch
from baselines.tuned import SHORT_SEARCHES
from noma_gym.config import Task, seeds_for_validation
from noma_lab.evaluation.episodes import play

BUDGETS, LONG_BUDGETS = (1, 3, 10, 30, 60), (100, 400, 1000, 3000, 10_000)
GRID = {
    "first_size": (0.03, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45),
    "last_size": (0.003, 0.01, 0.03, 0.1, 0.2),
    "tilt": (-1.0, -0.5, 0.0, 0.5, 1.0, 2.0, 3.0, 4.0),
}
REUSE = Task("NomaHetNet-Reuse-v0", {"shield": True, "episode_steps": 1})
RUSH = Task("NomaHetNet-Rush-v0", {"episode_steps": 50})
ON_RUSH = (
    "max_weight",
    "max_weight@sample_fades=false@fade_margin_db=1",
    "max_weight@sample_fades=false@fade_margin_db=1@smoothing_db=0",
)
RIVALS = (
    "",
    *(f"@smoothing_db={span}" for span in (0, 1.5, 4.5)),
    "@urgency=2",
    "@urgency=5@load_exponent=0.4",
)


def tuned(
    kind: str, task: Task, episodes: int, policy: str, steps: int
) -> tuple[float, ShortSearch]:
    """Tries every value of one setting at a time, until none is better."""

    @functools.cache
    def score(schedule: ShortSearch) -> float:
        SHORT_SEARCHES[kind] = {1: schedule}
        played = play(task, f"{policy}@steps={steps}", seeds_for_validation(episodes))
        return played[0]["score_bps"].mean() / 1e6

    best, start = ShortSearch(0.1, 0.01, 0.0), None
    while best != start:
        start = best
        for name, values in GRID.items():
            best = max((best, *(best._replace(**{name: value}) for value in values)), key=score)
    return score(best), best


def show(policies: list[str], episodes: int) -> None:
    for policy in policies:
        scores = play(RUSH, policy, seeds_for_validation(episodes))[0]["score_bps"]
        print(f"{scores.mean() / 1e6:8.1f} Mbit/s  {policy}", flush=True)


if __name__ == "__main__" and sys.argv[1:] == ["long"]:
    show([f"max_weight@steps={steps}" for steps in LONG_BUDGETS], 24)
elif __name__ == "__main__" and sys.argv[1:] == ["rivals"]:
    show([f"max_weight@steps=1000{options}" for options in RIVALS], 64)
elif __name__ == "__main__":
    for steps in BUDGETS:
        episodes = 64 if steps == 30 else 16  # the leaderboard shows that budget
        for search in [
            ("frozen", REUSE, 400, "optimal"),
            *(("congested", RUSH, episodes, x) for x in ON_RUSH),
        ]:
            score, schedule = tuned(*search, steps)
            print(f"{score:8.1f} Mbit/s  {search[-1]}@steps={steps}  {schedule}", flush=True)
