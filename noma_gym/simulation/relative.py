"""When a reward may be measured from the equal split's."""

from noma_gym.config import Scenario


def equal_split_is_fair(scenario: Scenario) -> bool:
    """Whether its score can be taken from the reward without changing the best policy.

    With queues it depends on past actions, and a ``reward_function`` is on another scale.
    """
    return not (scenario.queued or scenario.reward_function or scenario.agent_clusters)
