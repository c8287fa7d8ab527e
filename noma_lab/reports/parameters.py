"""A paper's table of simulation parameters: the fields that acted on some row, and no others."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from noma_gym.config import ProblemScenario, Task, plain_fields
from noma_gym.kinds import is_frozen, kind_of
from noma_gym.problems import SingleCell
from noma_lab.reports.field_names import WORDS, label_of, value_text

# On our problems, each of these is a constant of the rules that have this word in their name.
_OF_A_RULE = {"fixed_share": "fpa", "ftpa_exponent": "ftpa"}
_OF_A_RULE |= dict.fromkeys(("fractional_exponent", "fractional_snr_db"), "fractional")


def _acting(scenario: Any, policy: str) -> dict[str, Any]:
    fields = plain_fields(scenario)
    idle = {name for name, value in fields.items() if value is None}
    if fields.get("episode_steps") == 1:
        idle.add("episode_steps")
    if not isinstance(scenario, ProblemScenario):
        idle |= fields.keys() - (kind_of(scenario).fields_read(scenario) & WORDS.keys())
        unused = {"step_s": is_frozen(scenario), "area_m": scenario.rx_power_file}
        unused |= {"shield": not scenario.shield, "spectrum": scenario.n_stations == 1}
        if scenario.n_subbands:  # where a scheduler forms the clusters, with no gap for SIC
            idle |= {"clustering", "sensitivity_dbm"}
        idle |= {name for name, is_unused in unused.items() if is_unused}
    elif isinstance(scenario.problem, SingleCell):
        if type(scenario.problem).__module__.startswith("noma_gym."):
            fields["block_fading"] = True  # which is no field there
        idle |= {name for name, word in _OF_A_RULE.items() if word not in policy.partition("@")[0]}
        if scenario.problem.access in ("oma", "sdma"):
            idle.add("sic_error")
    return {name: value for name, value in fields.items() if name not in idle}


def parameters(points: Iterable[tuple[Task, dict[str, Any]]]) -> list[list[str]]:
    """Each one's name and values, from the task and the result of each point of a sweep.

    A value that only some rows have follows in brackets, with their labels.
    """
    found = defaultdict[str, Any](lambda: defaultdict(dict))  # by field, then by row
    for task, result in points:
        for row in result["results"]:
            own, policy = row["details"]["fields"], row["details"]["sources"][0]
            for name, value in _acting(task.changed(**own).scenario(), policy).items():
                owner = "" if value == result["scenario"].get(name, value) else row["policy"]
                found[name][owner][value_text(name, value)] = None
    rows = []
    for name in (x for x in dict.fromkeys([*WORDS, *found]) if x in found):
        values = {owner: ", ".join(texts) for owner, texts in found[name].items()}
        usual, others = values.pop("", ""), "; ".join(f"{x}: {y}" for x, y in values.items())
        text = f"{usual} ({others})" if usual and others else usual or others
        rows.append([label_of(name, result["scenario"]), text])
    first, count = result["seed"], result["episodes"]
    return [*rows, ["Test networks", f"{count:,} (seeds {first} to {first + count - 1})"]]
