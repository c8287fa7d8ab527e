"""The baselines of the Subbands and Pairing ids."""

import numpy as np

from baselines.policy import Baseline
from baselines.search.adam import adam_steps
from noma_gym.arrays import Array
from noma_gym.checks import number, whole
from noma_gym.config import Scenario
from noma_gym.subbands import (
    Links,
    Scheduler,
    choices_of,
    entries_for,
    gradient,
    prices,
    read_links,
    read_users,
    serve,
    worth_of_choices,
)
from noma_gym.world import macro_flags

# These, and the options' defaults, were chosen on validation seeds.
_MOST_CHANGE = 4.0  # of a power, in one subgradient step
_FIRST_SIZE, _LAST_SIZE = 0.8, 0.05  # of Adam's steps


class _OnSubbands(Baseline):
    one_shot = False

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self.scheduler = Scheduler(scenario)


class _PowerRule(_OnSubbands):
    def actions_for(self, observations: Array) -> Array:
        def decide(part: Array) -> Array:
            return self.entries(*read_links(part, self.scenario)).astype(np.float32)

        return self.in_parts(decide, observations)

    def entries(self, links: Links, last: Array) -> Array:
        raise NotImplementedError


class EqualPower(_PowerRule):
    def entries(self, _links: Links, last: Array) -> Array:
        return np.zeros_like(last)


class StaticReuse(_PowerRule):
    """Soft frequency reuse: the macro is ``macro_level_db`` down on all but its own sub-bands.

    Those are the first ``macro_share`` of them, and there the small cells are down instead.
    """

    def __init__(
        self,
        scenario: Scenario,
        *,
        macro_share: float = 0.5,
        macro_level_db: float = -10.0,
        small_level_db: float = 0.0,
    ) -> None:
        super().__init__(scenario)
        count, level = scenario.n_subbands or 1, number(-20, 0)
        is_the_macros = np.arange(count) < round(count * number(0, 1)("macro_share", macro_share))
        macro_db = np.where(is_the_macros, 0.0, level("macro_level_db", macro_level_db))
        small_db = np.where(is_the_macros, level("small_level_db", small_level_db), 0.0)
        db = np.where(macro_flags(scenario)[:, None], macro_db, small_db)
        self._entries = entries_for(10 ** (db[None] / 10) / count)

    def entries(self, _links: Links, last: Array) -> Array:
        return self._entries.repeat(len(last), axis=0)


class SubbandSubgradient(_PowerRule):
    """The paper's secondary masters: from the last powers, p <- [p + ν λ] for ``rounds`` steps.

    λ is the price of each station's power on each sub-band, with the harm to other cells. As on a
    flat band, a step may change a power only by a bounded factor.
    """

    def __init__(self, scenario: Scenario, *, step: float = 0.05, rounds: int = 1) -> None:
        super().__init__(scenario)
        self._step, self._rounds = number(0, 1e6)("step", step), whole(1, 10**6)("rounds", rounds)

    def entries(self, links: Links, last: Array) -> Array:
        for _ in range(self._rounds):
            served = serve(links, last, self.scheduler)
            mean_rate = (links.weight * served.rate_bps).mean(axis=1, keepdims=True)
            power = np.maximum(served.power, 1e-30)
            price = prices(links, served, links.weight / mean_rate, self.scheduler) / power
            power = np.clip(power + self._step * price, power / _MOST_CHANGE, power * _MOST_CHANGE)
            last = entries_for(power / np.maximum(power.sum(axis=2, keepdims=True), 1))
        return last


class PowerSearch(_PowerRule):
    """Adam's ascent of the step's weighted sum rate, from equal powers. It keeps the best point."""

    def __init__(self, scenario: Scenario, *, steps: int = 40) -> None:
        super().__init__(scenario)
        self._sizes = np.geomspace(_FIRST_SIZE, _LAST_SIZE, whole(1, 10**6)("steps", steps))

    def entries(self, links: Links, last: Array) -> Array:
        action, best, mean, square = np.zeros((4, *last.shape))
        most, weight = np.full(len(last), -np.inf), links.weight / links.weight.max(1)[:, None]
        for step, size in enumerate([*self._sizes, 0.0]):
            served = serve(links, action, self.scheduler)
            worth = (weight * served.rate_bps).sum(axis=1)
            best[worth > most], most = action[worth > most], np.maximum(worth, most)
            # Adam's constants suit a score of the order of 1e8.
            scaled = weight * 1e8 / worth[:, None]
            slope = gradient(links, served, scaled, self.scheduler, for_a_search=True)
            adam_steps(step, size, slope, mean, square, action)
        return best


class _PairingRule(_OnSubbands):
    """The best choice, by the scheduler's weights, among those that it ``allows``."""

    def allows(self, first: Array, second: Array) -> Array:
        raise NotImplementedError

    def actions_for(self, observations: Array) -> Array:
        worth = worth_of_choices(self.scheduler, *read_users(observations, self.scheduler))
        return np.where(self.allows(*choices_of(self.scenario).T), worth, -1.0).argmax(axis=1)


class EveryChoice(_PairingRule):
    def allows(self, first: Array, _second: Array) -> Array:
        return first >= 0


class BestAlone(_PairingRule):
    def allows(self, first: Array, second: Array) -> Array:
        return first == second


class NearFar(_PairingRule):
    """Fixed pairs: the nearest user with the farthest, the second with the next, and so on."""

    def allows(self, first: Array, second: Array) -> Array:
        can_pair = self.scenario.cluster_size > 1
        return first + second == self.scenario.n_users - 1 if can_pair else first == second


ON_SUBBANDS = {
    "equal": EqualPower,
    "reuse": StaticReuse,
    "subgradient": SubbandSubgradient,
    "optimal": PowerSearch,
}
FOR_PAIRING = {
    "oma": BestAlone,
    "near_far": NearFar,
    "optimal": EveryChoice,
}
