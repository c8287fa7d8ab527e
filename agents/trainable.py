"""How each kind of problem is learnt. Needs no torch."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym.config import ProblemScenario, Scenario
from noma_gym.core import CLOSED_FORM, radio_of
from noma_gym.kinds import is_frozen, line_for
from noma_gym.problems import MISO, Multicarrier, Uplink


class Training(NamedTuple):
    heading: Callable[[Scenario], str]  # of its recipes, in recipes.toml
    policies: dict[str, tuple[str, ...]]  # that each algorithm can train, the default first
    policy_class: str | None  # in ``agents.policies``: the "cluster" policy, which serves any size
    fixed_fields: tuple[str, ...] = ()  # that its weights depend on
    told_fields: tuple[str, ...] = ()  # that it takes as keywords


def _of_allocation(scenario: Scenario) -> str:
    if scenario.shared:
        return "shared_queues" if scenario.queued else "shared"
    if not is_frozen(scenario):
        return "queues" if scenario.queued else "mobile"
    radio = radio_of(scenario)  # the dedicated network computes the paper's own slave
    is_the_papers = radio.is_ideal and radio.split == CLOSED_FORM and not radio.linear
    is_drawn = not (scenario.rx_power_file or scenario.channel or scenario.block_fading)
    return "dedicated" if is_the_papers and is_drawn else "measured"


CONTINUOUS = ("ppo", "a2c", "sac", "td3", "ddpg")  # SB3's algorithms for such actions
_ON_SLOTS = ("cluster", "mlp", "local")
TRAINING = {
    "allocation": Training(
        _of_allocation,
        dict.fromkeys(CONTINUOUS, (*_ON_SLOTS, "compact"))
        | {"dqn": ("compact",), "gradient": _ON_SLOTS, "grpo": _ON_SLOTS},
        "ClusterPolicy",
        ("spectrum", "cluster_size", "dynamics", "shares"),
    ),
    "Clustering": Training(
        lambda _: "placing",
        {"ppo": ("cluster", "mlp"), "a2c": ("cluster", "mlp"), "dqn": ("mlp",)},
        "PlacingPolicy",
    ),
    "Subbands": Training(
        lambda _: "subbands",
        dict.fromkeys(CONTINUOUS, ("mlp",))
        | dict.fromkeys(("gradient", "grpo"), ("cluster", "mlp")),
        "SubbandPolicy",
        told_fields=("n_subbands",),
    ),
    "Pairing": Training(lambda _: "pairing", dict.fromkeys(("ppo", "a2c", "dqn"), ("mlp",)), None),
    "Problem": Training(
        lambda _: "problem",
        dict.fromkeys((*CONTINUOUS, "dqn", "grpo", "gradient"), ("mlp",)),
        None,
    ),
}
_SINGLE_CELL_POLICIES = TRAINING["Problem"].policies | {"grpo": ("cluster", "mlp")}


def _has_the_spaces_of(ours: Any, problem: Any) -> bool:
    """Whether it is that class of ours, or a subclass that observes and acts alike."""
    methods = ("observe", "observe_users", "action_space")
    return (
        all(getattr(type(problem), name, None) is getattr(ours, name) for name in methods)
        and problem.access in ours.limits["access"]
        and getattr(problem, "precoder", None) != "raw"
    )


def training_of(scenario: Scenario) -> Training:
    training = line_for(scenario, TRAINING, "training")
    for ours in (Uplink, Multicarrier, MISO):
        if isinstance(scenario, ProblemScenario) and _has_the_spaces_of(ours, scenario.problem):
            policy_class, told = f"{ours.__name__}Policy", ("n_users", "access")
            return Training(training.heading, _SINGLE_CELL_POLICIES, policy_class, (), told)
    return training
