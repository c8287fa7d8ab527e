"""How a learner states its settings: each has a check, and may work only in some runs."""

from collections.abc import Callable
from typing import Any, NamedTuple

from noma_gym.checks import Check, whole
from noma_gym.config import Scenario


class Plan(NamedTuple):
    """What a new run would be."""

    scenario: Scenario
    policy: str
    chosen: dict[str, Any]  # the recipe, with the user's changes


class Setting(NamedTuple):
    check: Check
    works_if: Callable[[Plan], object] = lambda _: True
    works_only: str = ""  # the same in words, for the warning


# How many batches of envs take turns. A mix has turns of its own.
ENV_BATCHES = Setting(whole(1, 64), lambda plan: "mix_radios" not in plan.chosen, "without --mix")
