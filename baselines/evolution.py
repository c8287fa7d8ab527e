"""``evolution``: CMA-ES on the env's own reward, for those who have a reward of their own."""

import numpy as np

from baselines.policy import Baseline
from noma_gym.arrays import Array
from noma_gym.checks import InputError, number, whole
from noma_gym.config import Scenario
from noma_gym.core import reward_remembers
from noma_gym.hetnet.simulation import Simulator

_POPULATION = 25
_MOST_FOR_A_FULL_COVARIANCE = 24  # entries. With more, the tries are too few to learn one


class Evolution(Baseline):
    """It tries actions on the live env with ``rewards_of``, starting from the equal split."""

    reads_its_env = True

    def __init__(
        self, scenario: Scenario, simulator: Simulator, *, tries: int = 10_000, spread: float = 0.2
    ) -> None:
        super().__init__(scenario)
        if scenario.moving and scenario.report_delay:
            raise InputError(
                "evolution tries actions on the present channel, which late reports hide from all "
                "others. Set report_delay=0, or train grpo on your reward."
            )
        self._simulator, self.one_shot = simulator, not reward_remembers(scenario)
        self._generations = max(whole(1, 10**9)("tries", tries) // _POPULATION, 1)
        self._spread = number(1e-6, 10)("spread", spread)

    def actions_for(self, observations: Array) -> Array:
        import cmaes

        simulator = self._simulator
        simulator.check_is_showing(observations, "evolution")
        best = np.zeros((simulator.batch, *simulator.action_space.shape), np.float32)
        most, every = simulator.rewards_of(best[:, None])[:, 0], np.arange(len(best))
        kind = cmaes.CMA if best.shape[1] <= _MOST_FOR_A_FULL_COVARIANCE else cmaes.SepCMA
        starts = np.zeros(best.shape)
        searches = [kind(x, self._spread, seed=0, population_size=_POPULATION) for x in starts]
        for _ in range(self._generations):
            asked = np.array([[search.ask() for _ in range(_POPULATION)] for search in searches])
            tried = asked.clip(-1, 1).astype(np.float32)
            rewards = simulator.rewards_of(tried)
            for search, points, earned in zip(searches, asked, rewards, strict=True):
                if not search.should_stop():
                    search.tell(list(zip(points, -earned, strict=True)))
            top = rewards.argmax(axis=1)
            better = rewards[every, top] > most
            best[better], most[better] = tried[every, top][better], rewards[every, top][better]
        return best
