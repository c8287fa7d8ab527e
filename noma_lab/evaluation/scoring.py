"""How each kind of problem is scored, and against what."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym.config import Scenario
from noma_gym.kinds import is_frozen, line_for
from noma_lab.evaluation.problem_tally import ProblemTally
from noma_lab.evaluation.tally import FairnessTally, LastStepTally, PairingTally, Tally


class Scoring(NamedTuple):
    nothing: str  # the baseline at 0% of the headroom
    reference: Callable[[Scenario], str]  # and the one at 100%
    usual: str  # the policies that are compared by default
    watched: str
    tally: Any = Tally  # how steps add up to an episode's score
    decides_once: bool = False  # whether an episode's steps make one decision


def _search_for(scenario: Scenario) -> str:
    if scenario.queued:  # optimal looks only one step ahead
        return "max_weight"
    return "clairvoyant" if scenario.moving else "optimal"


SCORING = {
    "allocation": Scoring(
        "equal", _search_for, "equal,proportional,subgradient,optimal", "subgradient@online=true"
    ),
    "Clustering": Scoring(
        "rank", lambda _: "search", "rank,isolate,search", "isolate", LastStepTally, True
    ),
    "Subbands": Scoring(
        "equal", lambda _: "optimal", "equal,reuse,subgradient,optimal", "optimal", FairnessTally
    ),
    "Pairing": Scoring(
        "oma", lambda _: "optimal", "oma,random,near_far,optimal", "optimal", PairingTally
    ),
    "Problem": Scoring(
        "random", lambda x: "optimal" if is_frozen(x) else "none", "", "greedy", ProblemTally
    ),
}


def scoring_of(scenario: Scenario) -> Scoring:
    return line_for(scenario, SCORING, "scoring of policies")
