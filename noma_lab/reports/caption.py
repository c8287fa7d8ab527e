"""What a table's reader must be told beside its numbers."""

from collections.abc import Collection, Iterator
from typing import Any

import baselines
from noma_gym.config import PAIRING_FRAMES
from noma_lab.reports.columns import has_own_reward

_NEVER_IMPROVED = "never improved on the weights of step 0, so that score shows no learning."


def _of_the_rows(result: dict[str, Any]) -> Iterator[str]:
    for row in (row for row in result["results"] if "never_improved" in row):
        some = f"{row['never_improved']} of the {row['runs']} runs of " if row["runs"] > 1 else ""
        yield f"{some}{row['policy']} {_NEVER_IMPROVED}"
    labels_with = dict[str, list[str]]()
    for row in result["results"]:  # whose labels may not show their own fields
        fields = [f"{name}={value}" for name, value in row["details"]["fields"].items()]
        if not all(field.partition("=")[0] + "=" in row["policy"] for field in fields):
            labels_with.setdefault(" and ".join(fields), []).append(row["policy"])
    for settings, (*others, last) in labels_with.items():
        rows = f"{', '.join(others)} and {last} have" if others else f"{last} has"
        yield f"{rows} {settings}."


def _of_the_reference(result: dict[str, Any]) -> Iterator[str]:
    top = result["optimum"]
    if (top, result["scenario"].get("dynamics")) == ("clairvoyant", "mobile"):
        top += ", which sees the present and so is no fair opponent"
    elif top == "max_weight" and result["optimum_is_best"]:
        top += ", which stands for optimal, though other options of its own may beat it"
    yield f"Headroom runs from {result['nothing']} to {top}."
    is_a_baseline = result["optimum"].partition("@")[0] in {*baselines.NAMES} - {"evolution"}
    if "problem" not in result and has_own_reward(result) and is_a_baseline:
        yield "That reference does not optimise your reward, as evolution would."
    if ahead := result["above_optimum"]:
        verb = "beats" if len(ahead) == 1 else "each beat"
        yield f"{' and '.join(ahead)} {verb} the reference's score, so that is no ceiling."


def _of_our_model(result: dict[str, Any], shown: Collection[str]) -> Iterator[str]:
    scenario = result["scenario"]
    if scenario["reward_function"]:
        yield "Rows are ranked by your reward; later columns are of the built-in score."
    if scenario["clustering"] == "agent" and scenario["n_subbands"]:  # a step is one sub-band
        steps = scenario["episode_steps"]
        if (frames := steps / scenario["n_subbands"]) != PAIRING_FRAMES:
            yield f"An episode's {steps} steps are {frames:g} frames."
    if "bits_per_joule" in shown:
        watts = result["circuit_power_w"]
        yield f"Energy counts the power sent, and {watts:g} W for each station's circuits."
    if result["files"]:
        yield result["files"]


def _of_a_problem(result: dict[str, Any], shown: Collection[str]) -> Iterator[str]:
    problem, rows = result["problem"], result["results"]
    played = {x.partition("@")[0] for row in rows for x in row["details"]["sources"]}
    if problem["advances"] and "greedy" in played | {result["optimum"]}:
        yield "greedy maximises each step's reward, and does not look ahead."
    if problem["draws_hidden"] and {"optimal", "greedy"} & (played | {result["optimum"]}):
        yield "The search plans over its own samples of what play draws."
    if "bits_per_joule" in shown and "bits_per_joule" not in problem["numbers"]:
        yield "Energy counts power_w alone."


def sentences(result: dict[str, Any], shown: Collection[str], of_intervals: str) -> Iterator[str]:
    """For a table whose columns have the keys ``shown``."""
    if unfinished := result.get("unfinished"):
        yield f"Did not finish: {', '.join(unfinished)}."
    has_a_shield = "problem" not in result and result["scenario"]["shield"]
    first, last = result["seed"], result["seed"] + result["episodes"] - 1
    yield f"{result['env']}{' with the shield' if has_a_shield else ''}, seeds {first} to {last}."
    yield from _of_the_rows(result)
    if result["optimum"] is not None and {"share_of_optimal", "headroom_closed"} & {*shown}:
        yield from _of_the_reference(result)
    if {"gain_bps", "reward_gain", "probability_of_improvement"} & {*shown}:
        yield f"Gain and P(better) are against {result['against']}."
    yield f"{of_intervals}, over networks and, where a row has several, training seeds."
    if "starved_share" in shown:
        yield "A starved user gets under a tenth of its demand."
    yield from (_of_a_problem if "problem" in result else _of_our_model)(result, shown)
