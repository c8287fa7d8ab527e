"""Search the options of robust, max_weight or uncoordinated on validation seeds."""

import argparse

from baselines.dynamic import tuned_options
from noma_gym.checks import check_count
from noma_gym.config import add_task_arguments, seeds_for_validation, task_from
from noma_lab.evaluation.episodes import play

_GRIDS: dict[str, dict[str, tuple[float, ...]]] = {
    "robust": {
        "fade_margin_db": (0, 1, 2, 3, 4.5, 6, 9),
        "demand_margin": (0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.45),
    },
    "max_weight": {
        "urgency": (0, 0.3, 1, 2, 5, 15, 50, 200),
        "exponent": (0, 0.125, 0.25, 0.5, 1),
        "age_gain": (0, 0.1, 0.3, 1),
        "fade_margin_db": (0, 1, 2, 4),
    },
    "uncoordinated": {"macro_level_db": (0, -1, -2, -3, -4, -5, -6, -8, -10, -15, -20, -30)},
}
_LEAST_GAIN = 1e-3  # a smaller part of the score is within the noise of so few episodes
_DECISIONS = 800  # that a trial makes by default: on as many frozen networks, or 8 episodes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("policy", choices=_GRIDS)
    add_task_arguments(parser)
    parser.add_argument("--episodes", type=int, help=f"default: enough for {_DECISIONS} decisions")


def run(arguments: argparse.Namespace) -> None:
    """From the defaults, try every value of one option at a time, until none is better."""
    task, grid = task_from(arguments).on_points("train"), dict(_GRIDS[arguments.policy])
    scenario, episodes = task.scenario(), arguments.episodes
    if episodes is None:
        episodes = max(
            _DECISIONS // (1 if scenario.dynamics == "static" else scenario.episode_steps), 2
        )
    check_count("--episodes", episodes, 10**6)
    if arguments.policy == "max_weight" and not scenario.moving:
        del grid["fade_margin_db"]  # the channel is known
    seeds, scores = seeds_for_validation(episodes), {}

    def name_of(options: dict[str, float]) -> str:
        return "@".join([arguments.policy, *(f"{key}={options[key]:g}" for key in grid)])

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

    best, start = {"macro_level_db": 0.0}, None
    if arguments.policy != "uncoordinated":
        best = tuned_options(arguments.policy, scenario)
    while best != start:
        start = best
        for option, values in grid.items():
            to_beat = score(best) + _LEAST_GAIN * abs(score(best))
            rival = max((best | {option: value} for value in values), key=score)
            if score(rival) > to_beat:
                best = rival
    print(f"Best: {name_of(best)}")
