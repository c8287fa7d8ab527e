"""Moving users: their walk, the shadowing along it, and handover."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    LANES,
    SHADOWING_STREAM,
    VELOCITY_STREAM,
    Pack,
    column,
    exp,
    gauss_markov,
    inline,
    kernel,
    lane,
    load,
    maximum,
    minimum,
    normal_pair,
    pack,
    routine,
    sqrt,
    store,
    stream,
    uniform,
    unit_vector,
    where,
)
from noma_gym.config import Scenario, users_travel
from noma_gym.world.association import best_station
from noma_gym.world.part import DBM, MPS, Field, Part
from noma_gym.world.propagation import Propagation, receive
from noma_gym.world.state import State
from noma_gym.world.tables import Network

_MEAN_RX, _SPEED = range(2)  # the order of ``Motion.fields``


class _Rules(NamedTuple):
    step_s: float
    least_speed_mps: float
    most_speed_mps: float
    velocity_spread: float
    velocity_memory: float  # correlation over one step
    shadowing_distance_m: float
    hysteresis_db: float
    travels: bool  # or else a user keeps its place and mean powers, and its speed only turns fades


class _Walkers(NamedTuple):
    cruise_mps: Array  # (B, 2, U) the mean velocity in x and y
    wander_mps: Array  # (B, 2, U) the Gauss-Markov deviation from it
    moved_m: Array  # (B, U) in the last step
    shadow_db: Array  # (B, S, U)
    shadow_kept: Array  # (B, U) the shadowing's correlation over the last step
    shadow_fresh: Array  # (B, U) the spread of what replaces the rest


@routine
def _launch(b: int, u: int, key: np.uint64, rules: _Rules, walkers: _Walkers) -> None:
    """Draw eight users' cruising speeds and headings."""
    spread = rules.most_speed_mps - rules.least_speed_mps
    speed = rules.least_speed_mps + spread * uniform(stream(key, VELOCITY_STREAM, 0, 1), u)
    heading = unit_vector(uniform(stream(key, VELOCITY_STREAM, 0, 2), u))
    for axis in range(2):
        store(walkers.cruise_mps[b, axis], u, speed * heading[axis])


@routine
def _walk(
    b: int,
    u: int,
    key: np.uint64,
    tick: int,
    rules: _Rules,
    model: Propagation,
    xy: Array,
    walkers: _Walkers,
) -> Pack:
    """Update eight users' velocity and position, reflecting at the edges. Returns the speed."""
    cruise, wander = column(walkers.cruise_mps[b], u), column(walkers.wander_mps[b], u)
    place, noise = column(xy, u), normal_pair(stream(key, VELOCITY_STREAM, tick, 0), u)
    spread = rules.velocity_spread * sqrt(cruise[0] * cruise[0] + cruise[1] * cruise[1])
    squared = pack(0.0)
    for axis in range(2):
        memory = pack(rules.velocity_memory if tick else 0.0)
        wander[axis] = gauss_markov(wander[axis], memory, spread, noise[axis])
        velocity = cruise[axis] + wander[axis]
        squared += velocity * velocity
        if tick and rules.travels:
            side = model.height_m if axis else model.width_m
            x = place[axis] + velocity * rules.step_s
            turn = where((x < 0.0) | (x > side), -1.0, 1.0)
            cruise[axis], wander[axis] = turn * cruise[axis], turn * wander[axis]
            x = maximum(x, 0.0 - x)
            place[axis] = maximum(minimum(x, 2 * side - x), 0.0)
    return sqrt(squared)


@routine
def _shadow(
    b: int, key: np.uint64, tick: int, rules: _Rules, spread_db: float, walkers: _Walkers
) -> None:
    """Gudmundson's model: correlation falls exponentially with the distance moved."""
    metres, db = walkers.moved_m[b], walkers.shadow_db[b]
    kept, fresh = walkers.shadow_kept[b], walkers.shadow_fresh[b]
    for u in range(0, len(metres), LANES):
        memory = exp(maximum(load(metres, u) * (-1 / rules.shadowing_distance_m), -100.0))
        store(kept, u, memory)
        store(fresh, u, spread_db * sqrt(1.0 - memory * memory))
    for s in range(0, len(db), 2):
        noise_key = stream(key, SHADOWING_STREAM, tick, s)
        for u in range(0, len(metres), LANES):
            first, second = normal_pair(noise_key, u)
            memory, renewal = load(kept, u), load(fresh, u)
            store(db[s], u, memory * load(db[s], u) + renewal * first)
            if s + 1 < len(db):
                store(db[s + 1], u, memory * load(db[s + 1], u) + renewal * second)


@inline
def _hand_over(
    b: int, rules: _Rules, model: Propagation, network: Network, mean_dbm: Array
) -> None:
    """Move each user whose best station leads by the hysteresis, and note its mean power."""
    for first in range(0, model.n_users, LANES):
        station, best = best_station(model, network.rx_dbm[b], first)
        for i in range(LANES):
            u, old = first + i, network.cell[b, first + i]
            if lane(best, i) > network.rx_dbm[b, old, u] + model.bias_db[old] + rules.hysteresis_db:
                network.cell[b, u] = int(lane(station, i))
            mean_dbm[u] = network.rx_dbm[b, network.cell[b, u], u]


@kernel
def _move(
    start: int,
    stop: int,
    keys: Array,
    tick: int,
    rules: _Rules,
    model: Propagation,
    network: Network,
    walkers: _Walkers,
    extra: Array,
    first_row: int,
) -> None:
    """Advance to ``tick``. Tick 0 draws the stationary state."""
    for b in range(start, stop):
        for u in range(0, model.n_users, LANES):
            if tick == 0:
                _launch(b, u, keys[b], rules, walkers)
            speed = _walk(b, u, keys[b], tick, rules, model, network.user_xy[b], walkers)
            store(extra[b, first_row + _SPEED], u, speed)
            store(walkers.moved_m[b], u, speed * rules.step_s)
        if tick and rules.travels:
            _shadow(b, keys[b], tick, rules, model.shadowing_db, walkers)
            receive(b, model, walkers.shadow_db[b], network)
        _hand_over(b, rules, model, network, extra[b, first_row + _MEAN_RX])


def hand_over(world: State) -> None:
    """``_hand_over``, for powers that have changed since the users moved."""
    network, hysteresis_db = world.network, world.scenario.handover_hysteresis_db
    biased = network.rx_dbm + world.propagation.bias_db[:, None]
    own = np.take_along_axis(biased, network.cell[:, None], axis=1)[:, 0]
    leaves = biased.max(axis=1) > own + hysteresis_db
    network.cell[leaves] = biased.argmax(axis=1)[leaves]
    serving = np.take_along_axis(network.rx_dbm, network.cell[:, None], axis=1)
    world.present.extra[:, _MEAN_RX] = serving[:, 0]


class Motion(Part):
    def __init__(self, world: State, first_row: int) -> None:
        super().__init__(world, first_row)
        s, (batch, _, users) = world.scenario, world.network.rx_dbm.shape
        self._rules = _Rules(
            s.step_s,
            *s.speed_mps,
            velocity_spread=s.velocity_spread,
            velocity_memory=math.exp(-s.step_s / s.velocity_memory_s),
            shadowing_distance_m=s.shadowing_distance_m,
            # A channel_process changes the powers after this part, and hands over then.
            hysteresis_db=math.inf if s.channel_process else s.handover_hysteresis_db,
            travels=users_travel(s),
        )
        world.shadow_db = np.zeros_like(world.network.rx_dbm)
        self._walkers = _Walkers(
            cruise_mps=np.zeros((batch, 2, users)),
            wander_mps=np.zeros((batch, 2, users)),
            moved_m=world.network.moved_m,
            shadow_db=world.shadow_db,
            shadow_kept=np.zeros((batch, users)),
            shadow_fresh=np.zeros((batch, users)),
        )

    @staticmethod
    def fields(_scenario: Scenario) -> list[Field]:
        return [Field("mean_rx_power_dbm", DBM), Field("speed_mps", MPS)]

    @staticmethod
    def fields_read(_scenario: Scenario) -> set[str]:
        walk = {"speed_mps", "velocity_spread", "velocity_memory_s"}
        return walk | {"shadowing_distance_m", "handover_hysteresis_db"}

    @staticmethod
    def floats_per_user(scenario: Scenario) -> int:
        return scenario.n_stations + 6

    def advance(self, world: State) -> None:
        state = (
            world.propagation,
            world.network,
            self._walkers,
            world.present.extra,
            self.first_row,
        )
        world.workers.run(_move, world.keys, world.tick, self._rules, *state)
