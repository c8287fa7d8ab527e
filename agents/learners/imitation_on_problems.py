"""Fits any policy on a ``Problem`` to the actions of a rule, or of another run."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from gymnasium import spaces
from torch import Tensor

from agents.envs import NomaVecEnv
from agents.learners.imitation import DEMONSTRATIONS, Lesson, fit
from agents.policies import ProblemPolicy
from agents.user_codec import UserCodec
from noma_gym.arrays import Array
from noma_gym.core import ActionLayout
from noma_gym.envs import simulator_of

_SQUASHED = 0.95  # the most that is asked of a tanh


class Examples(NamedTuple):
    seen: Array
    steps: Array
    actions: Array  # rows of an ActionLayout


def _examples(env: NomaVecEnv, teacher: Any, count: int) -> Examples:
    """From the states that the teacher visits, in at least one whole episode of each env."""
    simulator, envs, examples = simulator_of(env), env.num_envs, list[Any]()
    seen: Any = env.reset()
    while len(examples) * envs < count or not env._all_have_ended():
        action, _ = teacher.predict(seen, deterministic=True)
        steps = np.full(envs, simulator.steps_by_env())
        examples.append((seen, steps, simulator.checked(action, (envs,))))
        seen = env.step(action)[0]
    return Examples(*map(np.concatenate, zip(*examples, strict=True)))


def _for_ours(policy: ProblemPolicy, examples: Examples) -> Lesson:
    inputs = policy.inputs(examples.seen, examples.steps)
    angles, choices = policy.head.angles_and_choices(examples.actions)
    policy.standardise_by([inputs])

    def loss_of(batch: Tensor) -> Tensor:
        means, log_chances = policy.head.parts(policy.outputs(inputs[batch]))
        chosen = log_chances.gather(3, choices[batch, ..., None])
        return ((means - angles[batch]).square().sum() - chosen.sum()) / len(batch)

    return Lesson(len(inputs), loss_of)


def _for_sb3s(policy: Any, observations: Array, actions: Array) -> Lesson:
    seen, targets, space = (
        torch.as_tensor(observations),
        torch.as_tensor(actions),
        policy.action_space,
    )

    def loss_of(batch: Tensor) -> Tensor:
        if hasattr(policy, "q_net"):
            return torch.nn.functional.cross_entropy(policy.q_net(seen[batch]), targets[batch])
        if not isinstance(space, spaces.Box):
            return -policy.get_distribution(seen[batch]).log_prob(targets[batch].float()).mean()
        own = policy._predict(seen[batch], deterministic=True).reshape(-1, *space.shape)
        wanted = policy.scale_action(actions[batch.numpy()])
        if policy.squash_output:
            return (own - torch.as_tensor(wanted.clip(-_SQUASHED, _SQUASHED))).square().mean()
        half = torch.as_tensor((space.high - space.low) / 2).clamp(min=1e-30)
        return ((own - targets[batch]) / half).square().mean()

    return Lesson(len(seen), loss_of)


def imitate_on_problems(
    policy: Any, envs: list[NomaVecEnv], teacher_for: Callable[[Any], Any], codec_for: Any
) -> None:
    """``codec_for`` gives a scenario's ``UserCodec`` or ``FlatCodec``, if the policy needs one."""
    lessons = []
    for env in envs:
        examples = _examples(env, teacher_for(env), DEMONSTRATIONS // len(envs))
        pupil = policy.playing(env.scenario) if hasattr(policy, "playing") else policy
        if isinstance(pupil, ProblemPolicy):
            lessons.append(_for_ours(pupil, examples))
            continue
        seen, codec = examples.seen, codec_for(env.scenario)
        if isinstance(codec, UserCodec):
            seen = codec.rows_of(seen)
        own = codec.flat if codec else ActionLayout(env.action_space).action
        lessons.append(_for_sb3s(pupil, seen, own(examples.actions)))
    fit(policy, lessons)
