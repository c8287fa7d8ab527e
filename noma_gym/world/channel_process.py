"""A user's own change of the received powers over time, such as blockage or a failed station."""

import copy
import inspect
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.checks import InputError, as_callable
from noma_gym.compiled import PROCESS_STREAM, generator
from noma_gym.config import Scenario, users_travel
from noma_gym.world.motion import hand_over
from noma_gym.world.part import Part
from noma_gym.world.replay import process_powers
from noma_gym.world.state import State


def _new_process(given: Any) -> Any:
    given = as_callable(given)
    is_class = inspect.isclass(getattr(given, "func", given))  # also inside a partial
    try:
        process = given() if is_class else copy.deepcopy(given)
        inspect.signature(process).bind("rx_power_dbm", "step", "rng")
    except TypeError as error:
        raise InputError(
            f"Cannot use channel_process: {error}. Give a class that takes no arguments "
            "(functools.partial can give them), with __call__(self, rx_power_dbm, step, rng)."
        ) from error
    return process


class ChannelProcess(Part):
    """It is called once for each step, on powers that it has not changed before."""

    @staticmethod
    def floats_per_user(scenario: Scenario) -> int:
        return 3 * scenario.n_stations

    def advance(self, world: State) -> None:
        s = world.scenario
        rx_dbm = world.network.rx_dbm[:, :, : s.n_users]
        if world.tick == 0:
            self._processes = [_new_process(s.channel_process) for _ in world.keys]
            self._rngs = [generator(key, PROCESS_STREAM) for key in world.keys]
        if world.tick == 0 or users_travel(s):
            self._own_dbm = rx_dbm.copy()
        if world.tick == 0 or world.step > 0:
            rx_dbm[:] = self._called(max(world.step, 0), s)
            self._change_db = rx_dbm - self._own_dbm
        else:  # the first reports were measured before step 0, which stands for that time too
            rx_dbm[:] = self._own_dbm + self._change_db
        if world.tick == 0 or not s.moving:
            world.associate()
        if s.moving:
            hand_over(world)

    def _called(self, step: int, scenario: Scenario) -> Array:
        each = zip(self._processes, self._own_dbm, self._rngs, strict=True)
        results = (process(dbm.T.copy(), step, rng) for process, dbm, rng in each)
        return np.array([process_powers(result, scenario).T for result in results])
