"""How a learner states its settings: each has a check, and may work only in some runs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym.checks import Check, whole
from noma_gym.config import Scenario
from noma_gym.kinds import allocates


class Plan(NamedTuple):
    """What a new run would be."""

    scenario: Scenario
    policy: str
    chosen: dict[str, Any]  # the recipe, with the user's changes

    @property
    def has_sb3s_network(self) -> bool:
        """For one of SB3's algorithms."""
        is_of_a_user = self.policy == "local" and not allocates(self.scenario)
        return self.policy in ("mlp", "compact") or is_of_a_user


class Setting(NamedTuple):
    check: Check
    works_if: Callable[[Plan], object] = lambda _: True
    works_only: str = ""  # the same in words, for the warning


# How many batches of envs take turns. A mix has turns of its own.
ENV_BATCHES = Setting(whole(1, 64), lambda plan: "mix_radios" not in plan.chosen, "without --mix")
