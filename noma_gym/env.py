"""The single-agent Gymnasium env."""

from typing import Any

import gymnasium as gym
from numpy.typing import ArrayLike

from noma_gym.action import checked_action
from noma_gym.errors import InputError
from noma_gym.scenario import Scenario, make_scenario
from noma_gym.scoring import REWARD_SCALE_BPS
from noma_gym.simulator import Simulator
from noma_gym.values import Array, Outcome
from noma_gym.viewer import RENDER_METADATA, Viewer


class NomaEnv(gym.Env[Array, Array]):
    """Choose each cluster's bandwidth and power. Keywords are the fields of ``Scenario``."""

    metadata = dict(RENDER_METADATA)

    def __init__(self, render_mode: str | None = None, **fields: Any) -> None:
        self.scenario = make_scenario(**fields)
        self.render_mode, self._viewer = render_mode, Viewer(render_mode)
        self._simulator = Simulator(self.scenario)
        self.observation_space = self._simulator.observation_space
        self.action_space = self._simulator.action_space
        self._action_shape = (2 * self.scenario.n_slots,)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Array, dict[str, Any]]:
        """Draw the next network. ``options`` may replay ``rx_power_dbm`` and ``demand_bps``."""
        observation = self._simulator.reset(None if seed is None else [seed], options)[0]
        super().reset(seed=None if seed is None else int(seed))
        if self.render_mode == "human":
            self.render()
        return observation, {}

    def step(self, action: ArrayLike) -> tuple[Array, float, bool, bool, dict[str, Any]]:
        simulator = self._simulator
        seen, reward, metrics = simulator.step(checked_action(action, self._action_shape)[None])
        if self.render_mode == "human":
            self.render()
        info = dict(zip(simulator.metric_names, metrics.tolist()[0], strict=True))
        return seen[0], reward.item(), *simulator.flags(), info

    def outcome(self) -> Outcome:
        """What each user got in the last step; after a reset, from the equal split."""
        return self._simulator.outcome()

    def score_gradient(self, action: ArrayLike) -> tuple[float, Array]:
        """The score that ``step(action)`` would earn, on the reward's scale, and its gradient."""
        batch = checked_action(action, self._action_shape)[None]
        score, gradient = self._simulator.score_and_gradient(batch)
        return score.item() / REWARD_SCALE_BPS, gradient[0] / REWARD_SCALE_BPS

    def render(self) -> Any:
        return self._viewer.render(self._simulator)

    def close(self) -> None:
        self._viewer.close()


def scenario_of(env: Any) -> Scenario:
    """The scenario behind any wrapped, vector or SB3 env of this package."""
    if isinstance(env, Scenario):
        return env
    inner = getattr(env, "unwrapped", env)
    if "scenario" in vars(inner):
        return inner.scenario
    try:
        return (env.get_attr if hasattr(env, "get_attr") else inner.call)("scenario")[0]
    except AttributeError:
        raise InputError(f"Expected a noma-gym env, not {env!r}. Pass gym.make's result.") from None


def simulator_of(env: Any) -> Simulator:
    """The live simulator behind a single env or one of the native vector envs."""
    inner = getattr(env, "unwrapped", env)
    if len(getattr(inner, "envs", ())) == 1:
        return simulator_of(inner.envs[0])
    if not hasattr(inner, "_simulator"):
        raise InputError(f"Expected an env from gym.make or gym.make_vec, not {env!r}.")
    return inner._simulator


def id_of(env: Any) -> str | None:
    """The registered id that an env was made from, if any."""
    spec = getattr(getattr(env, "unwrapped", env), "spec", None)
    if spec is None and hasattr(env, "get_attr"):
        spec = env.get_attr("spec")[0]
    elif spec is None and hasattr(env, "call"):
        spec = env.call("spec")[0]
    return spec.id if spec else None
