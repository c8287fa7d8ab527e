"""Fits a recipe's batches to the length of a run, and to the envs that play at once."""

import math
from typing import Any

from agents.learners.lookahead import SCENARIOS_A_ROUND
from agents.run_settings import RunSettings
from agents.trainable import takes_a_problem_policy
from agents.training.mix import FEWEST_ENVS
from noma_gym.kinds import is_frozen

_STEPS = 250_000
_LOOKAHEAD_STEPS = {True: 4_000_000, False: 1_000_000}  # by whether its problem is batched
_LEAST_EPISODES = 4  # that each env of a run should play
_MIX_BATCHES = 8  # about how many times ``n_envs`` a mix steps in one round of its turns
_LEAST_ROUNDS, _LEAST_UPDATES, _LEAST_MINIBATCH = 100, 900, 16  # of a ProblemPolicy
_ROLLOUT, _MINIBATCH = 2048, 64  # of SB3's PPO


def usual_steps(algo: str, policy: str, scenario: Any) -> int:
    if takes_a_problem_policy(algo, policy, scenario):
        return _LOOKAHEAD_STEPS[bool(scenario.batched)]
    return _STEPS


def _scenarios_in(settings: RunSettings) -> int:
    return math.prod(map(len, (settings.mix_fields or {}).values()))


def fit_to_length(settings: RunSettings, hyper: dict[str, Any], algo: str, steps: int) -> None:
    """Give a short run fewer envs at once, so that it has time for several episodes of each."""
    model, length = settings.model, settings.episode_steps
    if not steps or length == 1:
        return
    per_step = 2 * settings.pairs if settings.pairs else 1
    a_minibatch = model.get("batch_size", 64) // model.get("n_steps", 2048) if algo == "ppo" else 0

    def is_too_short() -> bool:
        batches = _MIX_BATCHES if settings.mix else settings.env_batches or _scenarios_in(settings)
        return steps / (batches * settings.n_envs * length * per_step) < _LEAST_EPISODES

    if settings.env_batches and "env_batches" not in hyper:
        while settings.env_batches >= 2 and is_too_short():
            settings.env_batches //= 2
    if "n_envs" not in hyper:
        while settings.n_envs >= 2 * max(FEWEST_ENVS, a_minibatch) and is_too_short():
            settings.n_envs //= 2


def fit_rounds(settings: RunSettings, hyper: dict[str, Any], problem: Any, steps: int) -> None:
    """The same for a ``ProblemPolicy``. Its ``n_envs`` are those of each scenario of a round."""
    assert settings.pairs and settings.minibatch
    states = steps // (2 * settings.pairs) or math.inf
    while "minibatch" not in hyper and settings.minibatch > _LEAST_MINIBATCH:
        if states / settings.minibatch >= _LEAST_UPDATES:
            break
        settings.minibatch //= 2
    if "n_envs" in hyper:
        return
    if is_frozen(problem):
        settings.n_envs = settings.minibatch
        return
    envs = min(settings.n_envs, states / (_LEAST_ROUNDS * problem.episode_steps))
    envs = max(envs, settings.minibatch / problem.episode_steps)
    settings.n_envs = max(int(envs / min(_scenarios_in(settings), SCENARIOS_A_ROUND)), FEWEST_ENVS)


def for_several_envs(algo: str, envs: int) -> dict[str, int]:
    """SB3's settings are for one env. With these, as many samples make each update."""
    if envs == 1 or algo in ("a2c", "grpo"):
        return {}
    if algo == "ppo":
        return {"n_steps": _MINIBATCH * max(_ROLLOUT // _MINIBATCH // envs, 1)}
    return {"gradient_steps": envs}
