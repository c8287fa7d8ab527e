"""The kinds of problem, and all that follows from a scenario's kind and its parts."""

from collections.abc import Mapping
from typing import Any, TypeVar

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.core import Episodes
from noma_gym.hetnet.observation import split_entries
from noma_gym.hetnet.placing import PlacingSimulator, SearchingSimulator
from noma_gym.hetnet.simulation import Simulator
from noma_gym.problems import ProblemSimulator
from noma_gym.subbands import Pairing, PowerControl

Line = TypeVar("Line")
# A scenario's kind is the first that it poses.
KINDS: list[type[Episodes]] = [
    ProblemSimulator,
    Pairing,
    PowerControl,
    PlacingSimulator,
    SearchingSimulator,
    Simulator,
]


def kind_of(scenario: Scenario) -> type[Episodes]:
    return next(kind for kind in KINDS if kind.is_posed_by(scenario))


def line_for(scenario: Scenario, table: Mapping[str, Line], purpose: str) -> Line:
    """What another package's table states of the scenario's kind."""
    if (kind := kind_of(scenario)).name not in table:
        raise kind.offers_no(f'{purpose}. See "Adding a kind of problem", in docs/architecture.md.')
    return table[kind.name]


def make_simulator(scenario: Scenario, batch: int = 1, threads: int = 1) -> Any:
    kind = kind_of(scenario)
    kind.check(scenario)
    return kind(scenario, batch, threads)


def own_spaces(scenario: Scenario) -> tuple[Any, Any]:
    """The observation and action spaces of one env, before any wrapper."""
    return kind_of(scenario).spaces(scenario)


def is_frozen(scenario: Scenario) -> bool:
    return kind_of(scenario).is_frozen(scenario)


def ends_early(scenario: Scenario) -> bool:
    return kind_of(scenario).ends_early(scenario)


def has_shield(scenario: Scenario) -> bool:
    return kind_of(scenario).has_shield(scenario)


def allocates(scenario: Scenario) -> bool:
    """Whether observations and actions go by slot, as our wrappers and most networks need."""
    return kind_of(scenario).name == Simulator.name


def check_allocates(scenario: Scenario, user: str, instead: str = "play it as it is") -> None:
    if not allocates(scenario):
        raise InputError(
            f"{user} needs an allocation id. On {kind_of(scenario).title()}, {instead}."
        )
    if split_entries(scenario):
        raise InputError(f"{user} cannot serve power_split='agent'. Use the env's own actions.")


def equal_split_is_fair(scenario: Scenario) -> bool:
    """Whether its score can be taken from the reward without changing the best policy.

    With queues it depends on past actions, and a ``reward_function`` is on another scale.
    """
    return allocates(scenario) and not (scenario.queued or scenario.reward_function)
