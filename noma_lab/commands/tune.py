"""Search the options of a baseline on validation seeds."""

import argparse
from typing import Any

from baselines.tuned import options_for
from noma_gym.checks import check_count, unknown
from noma_gym.config import (
    Scenario,
    add_task_arguments,
    seeds_for_validation,
    split_settings,
    task_from,
)
from noma_gym.kinds import check_allocates, is_frozen
from noma_lab.evaluation.episodes import play

_MARGINS = {
    "fade_margin_db": (0, 1, 2, 3, 4.5, 6, 9),
    "demand_margin": (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45),
}
_GRIDS: dict[str, dict[str, Any]] = {
    "robust": _MARGINS,
    "wmmse": _MARGINS | {"demand_margin": (0, 0.1, 0.2, 0.3, 0.45, 0.7, 1, 1.5)},
    "max_weight": {
        "sample_fades": (False, True),
        "smoothing_db": (0, 1.5, 3, 4.5),
        "urgency": (0, 0.3, 1, 2, 5, 15, 50, 200),
        "exponent": (0, 0.125, 0.25, 0.5, 1),
        "load_exponent": (0, 0.1, 0.2, 0.4),
        "age_gain": (0, 0.1, 0.3, 0.5, 1),
        "fade_margin_db": (0, 1, 2, 4),
    },
    "uncoordinated": {"macro_level_db": (0, -1, -2, -3, -4, -5, -6, -8, -10, -15, -20, -30)},
}
_LEAST_GAIN = 1e-3  # a smaller part of the score is within the noise of so few episodes
_DECISIONS = 800  # that a trial makes by default: on as many frozen networks, or 8 episodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "policy", help=f"{', '.join(_GRIDS)}; options after it stay fixed: max_weight@steps=200"
    )
    add_task_arguments(parser)
    parser.add_argument("--episodes", type=int, help=f"default: enough for {_DECISIONS} decisions")


def _shown(value: float) -> str:
    return str(value).lower() if isinstance(value, bool) else f"{value:g}"


def _grid_for(policy: str, scenario: Scenario) -> tuple[str, dict[str, Any]]:
    """The baseline's name, and the values to try for each option that is open and matters."""
    name, fixed = split_settings(policy)
    if name not in _GRIDS:
        raise unknown("baseline to tune:", name, _GRIDS)
    closed = {*fixed}
    if name == "max_weight" and not scenario.moving:  # the channel is known
        closed |= {"fade_margin_db", "sample_fades"}
    if not scenario.shared:  # cells have no band of their own
        closed |= {"sample_fades", "smoothing_db", "load_exponent"}
    return name, {option: values for option, values in _GRIDS[name].items() if option not in closed}


def run(arguments: argparse.Namespace) -> None:
    """From the defaults, try every value of one option at a time, until none is better."""
    task = task_from(arguments).on_points("train")
    scenario, episodes = task.scenario(), arguments.episodes
    check_allocates(scenario, "tune", "set a baseline's options side by side with compare")
    if episodes is None:
        episodes = max(_DECISIONS // (1 if is_frozen(scenario) else scenario.episode_steps), 2)
    check_count("--episodes", episodes, 10**6)
    baseline, grid = _grid_for(arguments.policy, scenario)
    seeds, scores = seeds_for_validation(episodes), {}

    def name_of(options: dict[str, float]) -> str:
        words = (f"{key}={_shown(options[key])}" for key in grid)
        return "@".join([arguments.policy, *words])

    def score(options: dict[str, float]) -> float:
        if (name := name_of(options)) not in scores:
            metric, factor, unit = (
                ("reward", 1, "reward")
                if scenario.reward_function
                else ("score_bps", 1e-6, "Mbit/s")
            )
            scores[name] = factor * float(play(task, name, seeds)[0][metric].mean())
            print(f"{scores[name]:10.2f} {unit}  {name}", flush=True)
        return scores[name]

    best, start = options_for(baseline, scenario), None
    while best != start:
        start = best
        for option, values in grid.items():
            to_beat = score(best) + _LEAST_GAIN * abs(score(best))
            rival = max((best | {option: value} for value in values), key=score)
            if score(rival) > to_beat:
                best = rival
    print(f"Best: {name_of(best)}")
