"""The contract of a kind of problem, and the seeded episodes that all kinds share."""

import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import MAX_BATCH, MAX_THREADS, InputError, check_count, check_memory
from noma_gym.compiled import Workers, key_of, next_episode
from noma_gym.config import Scenario
from noma_gym.core.actions import checked_action, checked_choice, choices_in, tries_in
from noma_gym.core.outcome import Outcome, users_as_text
from noma_gym.core.own_rewards import OwnRewards
from noma_gym.world import REPLAY_OPTIONS, World, checked_replay, parts_of

TOTALS = ("score_bps", "sum_rate_bps", "unmet_bps", "served_share", "fairness")
# For each optional part of the contract: what a user asked for, and what to do without it.
_REFUSALS = {
    "rewards_of": "rewards_of, which grpo needs too. Copy the env, or use an allocation id.",
    "score_and_gradient": "gradient of its score. Learn from its rewards, as ppo does.",
    "action_masks": "action masks: every action is allowed. Only the Clustering id has them.",
    "is_showing": "is_showing, which a policy that reads its env needs.",
    "sent_w": "transmit power.",
    "restart": "reset_mask, since its envs reset together. Pass vectorization_mode='sync'.",
    "drawing": "picture. Use render_mode='ansi'.",
}


class Transition(NamedTuple):
    observation: Array  # (B, length)
    reward: Array  # (B,)
    metrics: Array  # (B, len(metric_names))


class Episodes(ABC):
    """A kind of problem is a subclass, and an instance of it simulates a batch of networks.

    Code that serves every kind uses nothing but what is stated here.
    """

    # What a kind must write.

    name: str  # stored in its runs, so it never changes

    @staticmethod
    @abstractmethod
    def is_posed_by(scenario: Scenario) -> bool:
        """Whether a scenario is of this kind, unless one before it in ``KINDS`` says so too."""

    @staticmethod
    @abstractmethod
    def fields_read(scenario: Scenario) -> set[str]:
        """The fields that act. A user who sets another is warned."""

    @staticmethod
    @abstractmethod
    def spaces(scenario: Scenario) -> tuple[Any, Any]:
        """Of one env: a flat ``Box`` of observations, and a ``Box`` or choices of actions."""

    @abstractmethod
    def _begin(self, replay: dict[str, Array]) -> Array:
        """Draw the networks with ``world.begin``, and return the first observations."""

    @abstractmethod
    def step(self, action: Array) -> Transition:
        """Play a ``checked`` action, and add one to ``steps``.

        A kind that reads ``reward_function`` takes its rewards from ``_own_rewards``, if set.
        """

    @abstractmethod
    def outcome(self, b: int | slice = 0) -> Outcome:
        """What each user of these networks got in the last step."""

    # What a kind may offer. Whatever it does not write is refused by name.

    opponents: tuple[str, ...] = ()  # of oma, fpa and ftpa: its search under those rows' fields
    drawing: str | None = None  # a module with draw(figure, simulator, b)

    def rewards_of(self, _actions: Array, /) -> Array:
        """The reward (B, tries) that ``step`` would give now to each of ``checked_tries``."""
        raise self.refusal("rewards_of")

    def score_and_gradient(self, _action: Array, /, *_options: Any) -> tuple[Array, Array]:
        """The built-in reward (B,) and its gradient (B, entries), times ``REWARD_SCALE_BPS``."""
        raise self.refusal("score_and_gradient")

    def action_masks(self) -> Array:
        """Which of the discrete actions (B, actions) are allowed now."""
        raise self.refusal("action_masks")

    def is_showing(self, _observations: Array, /) -> bool:
        """Whether observations (B, length) are of the networks as they are now."""
        raise self.refusal("is_showing")

    def restart(self, _which: Array, /, *_seeds_and_options: Any) -> Array:
        """As ``reset``, for the networks of a mask (B,). The others go on with their episodes.

        A kind whose episodes can end at different steps needs it. Its ``flags`` and
        ``steps_by_env`` are then arrays (B,), and its ``step`` passes over those that ``wait``.
        """
        raise self.refusal("restart")

    def wait(self, _which: Array, /) -> None:
        """Leave these networks as they are, with a reward of 0, until they start again."""
        raise self.refusal("restart")

    @classmethod
    def sent_w(cls, _outcomes: Outcome, _scenario: Scenario, /) -> Array:
        """The power (B,) that was sent in a step. Without it, tables have no bits per joule."""
        raise cls.refusal("sent_w")

    # What a kind may change.

    metric_names: tuple[str, ...] = TOTALS  # the keys of ``info``: these, and then its own
    repeats_itself = False  # whether every step is the same problem, unless a part changes it
    as_text = staticmethod(users_as_text)
    replay_options: tuple[str, ...] = REPLAY_OPTIONS  # that ``_checked_replay`` reads

    @classmethod
    def title(cls) -> str:
        """As messages call it."""
        return f"the {cls.name} id"

    @classmethod
    def is_frozen(cls, scenario: Scenario) -> bool:
        """Whether every step of an episode poses the same problem."""
        return cls.repeats_itself and not parts_of(scenario)

    @staticmethod
    def has_shield(scenario: Scenario) -> bool:
        return scenario.shield

    @staticmethod
    def slots(scenario: Scenario) -> int:
        """The most clusters that a network can have."""
        return scenario.n_slots

    def text(self, b: int) -> str:
        return self.as_text(self.outcome(b), self.steps, self.scenario)

    def begin_scoring(self) -> None:
        """Hide, from here on, whatever the policy's observations do not show."""
        self.hides_current_csi = self.scenario.moving and self.scenario.report_delay > 0

    def _prepare(self) -> None:
        self.observation_space, self.action_space = self.spaces(self.scenario)
        self.world = World(self.scenario, self.batch, self.workers)
        if self.scenario.reward_function is not None:
            self._own_rewards = OwnRewards(self.scenario, self.batch)

    def _next_keys(self) -> None:
        next_episode(self._seed_keys, self._episodes, self.world.keys)

    @staticmethod  # noqa: B027
    def check(_scenario: Scenario, /) -> None:
        """Refuse fields that it cannot serve."""

    @staticmethod
    def bytes_per_network(scenario: Scenario) -> int:
        """A generous estimate of the simulator's memory for each network."""
        return 8 * 32 * scenario.n_users * scenario.n_stations

    @staticmethod
    def could_show(_scenario: Scenario, _observations: Array, /) -> bool:
        """Whether an env could give these observations (N, length), as it could not if they had
        been normalised.
        """
        return True

    @staticmethod
    def ends_early(_scenario: Scenario, /) -> bool:
        """Whether an episode can end before its last step. It is then judged by its return."""
        return False

    def steps_by_env(self) -> Any:
        return self._steps_so_far()

    def flags(self) -> tuple[Any, Any]:
        """(terminated, truncated). A one-step episode is a bandit, so it terminates."""
        length = 1 if self._cut_short else self.scenario.episode_steps
        over = self._steps_so_far() >= length
        return over and length == 1, over and length > 1

    def _tries_in(self, actions: Any) -> int:
        return tries_in(actions, self.action_space)

    def _checked_replay(self, options: Mapping[str, Any] | None) -> dict[str, Array]:
        return checked_replay(self.scenario, options)

    # What every kind inherits.

    _own_rewards: OwnRewards | None = None

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        check_count("The number of envs", batch, MAX_BATCH)
        check_count("threads", threads, MAX_THREADS)
        check_memory(f"{batch:,} networks of this size", batch * self.bytes_per_network(scenario))
        self.scenario, self.batch, self.workers = scenario, batch, Workers(batch, threads)
        self._prepare()
        self.steps: int | None = None  # None until a reset succeeds
        self.is_relative = False  # whether this episode is played through ``RelativeReward``
        self.hides_current_csi = False  # from a policy that is being scored

        self._seed_keys, self._episodes = np.zeros(batch, np.uint64), np.zeros(batch, np.int64)
        self._unseeded = set(range(batch))
        self._cut_short = False

    @classmethod
    def offers(cls, part: str) -> bool:
        return inspect.getattr_static(cls, part) is not vars(Episodes)[part]

    @classmethod
    def refusal(cls, part: str) -> InputError:
        return cls.offers_no(_REFUSALS[part])

    @classmethod
    def offers_no(cls, what: str) -> InputError:
        return InputError(f"{cls.title()[0].upper()}{cls.title()[1:]} offers no {what}")

    @classmethod
    def check_offers(cls, part: str) -> None:
        if not cls.offers(part):
            raise cls.refusal(part)

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Restart the sequence of episodes of each network whose seed is not None."""
        if len(seeds) != self.batch:
            raise InputError(f"Got {len(seeds)} seeds for {self.batch} envs. Give one for each.")
        given = {b: seed for b, seed in enumerate(seeds) if seed is not None}
        for seed in given.values():
            check_count("A seed", seed, 2**128, least=0)
        for b, seed in given.items():
            self._seed_keys[b], self._episodes[b] = key_of(seed), 0
        self._unseeded -= given.keys()

    @property
    def place(self) -> tuple[Any, ...]:
        """Where the first network is: its seed, its episode and its step."""
        return self._seed_keys[0], self._episodes[0], self.steps

    def carry_on_from(self, other: "Episodes") -> None:
        """Take over another's sequence of episodes."""
        self._seed_keys[:], self._episodes[:] = other._seed_keys, other._episodes
        self._unseeded = set(other._unseeded)

    def reset(
        self, seeds: Sequence[int | None] | None = None, options: Mapping[str, Any] | None = None
    ) -> Array:
        """Start each network's next episode."""
        replay = self._checked_replay(options)
        if seeds is not None:
            self.seed(seeds)
        return self.start(replay)

    def start(self, replay: dict[str, Array]) -> Array:
        self.steps, self._cut_short, self.is_relative = None, False, False
        if self._own_rewards is not None:
            self._own_rewards.begin()
        self._seed_the_rest()
        self._next_keys()
        first = self._begin(replay)
        self.steps = 0
        return first

    def _seed_the_rest(self) -> None:
        if self._unseeded:  # drawn anew each time, so that copies and forks of an env part ways
            entropy = os.urandom(8 * len(self._unseeded))
            self._seed_keys[list(self._unseeded)] = np.frombuffer(entropy, np.uint64)

    def checked(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Array:
        """A user's action, or a batch of them, as ``step`` takes it."""
        shape = (*batch_shape, *self.action_space.shape)
        if (choices := choices_in(self.action_space)) is None:
            checked = checked_action(action, shape)
        else:
            checked = checked_choice(action, shape, choices)
        return checked if batch_shape else checked[None]

    def checked_tries(self, actions: ArrayLike, batch_shape: tuple[int, ...]) -> Array:
        """A user's several actions for each network, as ``rewards_of`` takes them."""
        self.check_offers("rewards_of")
        checked = self.checked(actions, (*batch_shape, self._tries_in(actions)))
        return checked if batch_shape else checked[None]

    def end_after_one_step(self) -> None:
        """Make this episode a bandit. The env then says so itself, and every wrapper hears it."""
        self._cut_short = True

    def check_is_showing(self, observations: Array, reader: str) -> None:
        self._steps_so_far()
        self.check_may_see_current_csi()
        shape = (self.batch, *self.observation_space.shape)
        if observations.shape != shape or not self.is_showing(observations):
            raise InputError(
                f"{reader} reads its own env, and this observation is not of that env's present "
                f"network. Pass that env's latest observation, or make {reader} for the other env."
            )

    def check_may_see_current_csi(self) -> None:
        if self.hides_current_csi:
            raise InputError(
                "The reports are late here, so a policy that is being scored cannot try actions on "
                "its env, copy it, or read it before the first step: each would show the present "
                "channel. Decide from the observations."
            )

    def __getstate__(self) -> dict[str, Any]:
        self.check_may_see_current_csi()
        return vars(self)

    def _steps_so_far(self) -> int:
        if self.steps is None:
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        return self.steps
