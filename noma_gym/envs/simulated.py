"""What the single, vector and SB3 envs share: a simulator, and its scenario."""

import copy
import weakref
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, check_count
from noma_gym.config import Scenario, make_scenario
from noma_gym.core import Outcome
from noma_gym.envs.idle_fields import asked_for, warn_of_idle_fields
from noma_gym.envs.lookup import NOT_ASSIGNABLE
from noma_gym.hetnet.simulation import Simulator
from noma_gym.kinds import make_simulator, own_spaces

_REPLACED: "weakref.WeakValueDictionary[int, Scenario]" = weakref.WeakValueDictionary()


def is_replaced(scenario: Scenario) -> bool:
    """Whether the env that this very object came from has since changed its scenario."""
    return _REPLACED.get(id(scenario)) is scenario


class Simulated:
    def _simulate(
        self, fields: dict[str, Any], chosen: Collection[str], batch: int = 1, threads: int = 1
    ) -> None:
        task = fields.pop("_task", None)  # which has built its scenario already
        scenario = make_scenario(**fields) if task is None else copy.copy(task.scenario())
        self._simulator: Simulator = make_simulator(scenario, batch, threads)
        if task is None or not task.is_checked:
            warn_of_idle_fields(scenario, asked_for(scenario, fields, chosen))
        self._fields, self._threads = fields, threads
        self._next_simulator: Simulator | None = None
        self._ended: Outcome | None = None  # of a last step, after which the envs were reset

    @property
    def scenario(self) -> Any:
        """The env's fields: a ``Scenario``, or the instance of its ``Problem``."""
        return self._simulator.scenario

    @scenario.setter
    def scenario(self, _: Scenario) -> None:
        raise InputError(NOT_ASSIGNABLE)

    @property
    def _played_scenario(self) -> Scenario:
        """Under a name that no ``set_attr`` on a wrapper has hidden."""
        return self._simulator.scenario

    def change_scenario(self, **fields: Any) -> None:
        """Change the scenario from the next episode on, as for a curriculum.

        The seeded sequence of episodes carries on. On SB3's vector envs, call
        ``env_method("change_scenario", field=value)``. Their ``set_attr`` writes only to the
        outermost wrapper, and changes nothing. Where the envs of a batch end at different steps,
        the first to end truncates the others.

        Args:
            **fields: Fields of ``Scenario`` that leave the spaces as they are.
        """
        scenario = make_scenario(**self._fields | fields)
        if own_spaces(scenario) != own_spaces(self._played_scenario):
            raise InputError(
                f"Changing {', '.join(fields)} would change the env's spaces. Make a new env; "
                "ClusterPolicy's weights serve any number of users and cells."
            )
        changed = make_simulator(scenario, self._simulator.batch, self._threads)
        warn_of_idle_fields(scenario, fields)
        self._next_simulator = changed
        self._fields = self._fields | fields

    def _next_episode(
        self, seeds: Sequence[int | None] | None = None, options: Mapping[str, Any] | None = None
    ) -> Array:
        self._ended = None
        if (changed := self._next_simulator) is None:
            return self._simulator.reset(seeds, options)
        changed.carry_on_from(self._simulator)
        seen = changed.reset(seeds, options)
        self._simulator.workers.close()
        _REPLACED[id(self._played_scenario)] = self._played_scenario
        self._simulator, self._next_simulator = changed, None
        return seen

    def _next_episode_of(self, which: Array, seeds: Any = None, options: Any = None) -> Array:
        if which.all():
            return self._next_episode(seeds, options)
        return self._simulator.restart(which, seeds, options)

    def _flags(self, limit: int | None = None) -> tuple[Array, Array]:
        """Each env's (terminated, truncated). A batch can change its scenario only as a whole."""
        simulator = self._simulator
        terminated, truncated = (np.full(simulator.batch, x) for x in simulator.flags())
        if limit is not None:
            truncated |= simulator.steps_by_env() == limit
        if self._next_simulator is not None and (terminated | truncated).any():
            truncated |= ~terminated
        return terminated, truncated

    def _outcome(self, index: int | None) -> Outcome:
        if not isinstance(index, slice | None):
            check_count("The env's index", index, self._simulator.batch - 1, -self._simulator.batch)
        if self._ended is None or self._simulator.steps:
            return self._simulator.outcome(slice(None) if index is None else index)
        return copy.deepcopy(self._ended) if index is None else self._ended.of_env(index)


class SeededByGenerator:
    """Lets an assignment to ``np_random`` fix the episodes, as it does in Gymnasium's own envs."""

    _np_random: Any
    _np_random_seed: int | None
    _generator_assigned = False

    @property
    def np_random(self) -> np.random.Generator:
        return super().np_random  # type: ignore[misc]

    @np_random.setter
    def np_random(self, generator: np.random.Generator) -> None:
        self._np_random, self._np_random_seed, self._generator_assigned = generator, -1, True

    def _seeds(self, seeds: Sequence[int | None] | None, count: int) -> Sequence[int | None] | None:
        if seeds is None and self._generator_assigned:
            return self._np_random.integers(2**63, size=count).tolist()
        self._generator_assigned = False
        return seeds
