"""How each kind of problem is scored, and against what."""

from collections.abc import Callable
from typing import Any, NamedTuple

from baselines.memory import has_late_fades
from baselines.on_problems import rows_of, search_of
from noma_gym.config import Scenario, plain_fields
from noma_gym.kinds import allocates, is_frozen, line_for
from noma_lab.evaluation.policies import split_fields
from noma_lab.evaluation.problem_tally import ProblemTally
from noma_lab.evaluation.tally import FairnessTally, LastStepTally, PairingTally, Tally


class Scoring(NamedTuple):
    nothing: str  # the baseline at 0% of the headroom
    reference: Callable[[Scenario], str]  # and the one at 100%
    usual: Callable[[Scenario], list[str]]  # the default table, with the strongest fair opponents
    watched: str
    tally: Any = Tally  # how steps add up to an episode's score
    decides_once: bool = False  # whether an episode's steps make one decision


def fair_search(scenario: Scenario) -> str:
    """The best of our searches among those that see only what an agent sees."""
    if not allocates(scenario):
        return "optimal"
    if scenario.queued:  # optimal looks only one step ahead
        return "max_weight"
    return "robust" if scenario.moving else "optimal"


def _reference_on_slots(scenario: Scenario) -> str:
    return "clairvoyant" if scenario.moving and not scenario.queued else fair_search(scenario)


def _usual_on_slots(scenario: Scenario) -> list[str]:
    names, is_noma = ["equal", "proportional", "subgradient"], scenario.cluster_size > 1
    is_one_cell = scenario.n_stations == 1 and is_frozen(scenario)
    if scenario.shared:
        names += ["uncoordinated", "wmmse"]
    if is_noma:
        names += ["oma", "ftpa", "fpa"] if is_one_cell else ["oma"]
    names.append(fair_search(scenario))
    if scenario.queued and has_late_fades(scenario):
        names.append("max_weight@memory=8")
    takes_any_split = not scenario.shield and scenario.access == "noma"
    if is_noma and is_one_cell and takes_any_split and scenario.power_split != "agent":
        names.append("optimal@power_split=agent")
    return names


def _usual_on_subbands(scenario: Scenario) -> list[str]:
    oma = ["oma"] if scenario.cluster_size > 1 else []
    return ["equal", "reuse", "subgradient", *oma, "optimal"]


def _usual_on_a_problem(scenario: Any) -> list[str]:
    """A row that would only play the search again is left out."""
    problem, search, rows = scenario.problem, search_of(scenario.problem), []
    for name, row in rows_of(problem).items():
        player, fields = split_fields(row, scenario)
        if player != search or any(plain_fields(scenario)[n] != x for n, x in fields.items()):
            rows.append(name)
    return [*dict.fromkeys(["random", *problem.rules(), *rows, search])]


SCORING = {
    "allocation": Scoring("equal", _reference_on_slots, _usual_on_slots, "subgradient@online=true"),
    "Clustering": Scoring(
        "rank",
        lambda _: "search",
        lambda _: ["rank", "isolate", "search"],
        "isolate",
        LastStepTally,
        decides_once=True,
    ),
    "Subbands": Scoring("equal", lambda _: "optimal", _usual_on_subbands, "optimal", FairnessTally),
    "Pairing": Scoring(
        "oma",
        lambda _: "optimal",
        lambda _: ["oma", "random", "near_far", "optimal"],
        "optimal",
        PairingTally,
    ),
    "Problem": Scoring(
        "random",
        lambda x: "optimal" if is_frozen(x) else "none",
        _usual_on_a_problem,
        "greedy",
        ProblemTally,
    ),
}


def scoring_of(scenario: Scenario) -> Scoring:
    return line_for(scenario, SCORING, "scoring of policies")
