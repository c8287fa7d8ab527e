"""Moving users, fading, drifting demands, handover, and reports that arrive late."""

import math
from typing import NamedTuple

import numpy as np

from noma_gym import channel, randomness
from noma_gym.channel import DB_PER_NEPER, Terrain, best_station, within_range
from noma_gym.compiler import inline, kernel, routine
from noma_gym.limits import MAX_DEMAND_BPS
from noma_gym.networks import Networks
from noma_gym.randomness import normal_pair, stream, uniform, unit_vector
from noma_gym.scenario import Scenario
from noma_gym.simd import (
    LANES,
    Pack,
    column,
    exp,
    lane,
    load,
    log,
    maximum,
    minimum,
    pack,
    padded,
    sqrt,
    store,
    where,
)
from noma_gym.values import Array, Links, Network
from noma_gym.workers import Workers

PATHS = 12  # scatterers in Clarke's fading model
MEAN_RX, SPEED = 0, 1  # rows of Links.extra
_LIGHT_MPS = 299_792_458.0


class Rules(NamedTuple):
    step_s: float
    least_speed_mps: float
    most_speed_mps: float
    velocity_spread: float
    velocity_memory: float  # correlation over one step
    shadowing_distance_m: float
    fading: bool
    wavelength_m: float
    hysteresis_db: float
    demand_drift: float
    demand_memory: float


class Motion(NamedTuple):
    """Each array is (B, rows, U)."""

    cruise_mps: Array  # the mean velocity in x and y
    wander_mps: Array  # the Gauss-Markov deviation from it
    phase: Array  # of each path, in turns
    doppler: Array  # the cosine of each path's angle of arrival
    fade_db: Array
    drift: Array  # the log of the demand's factor, less its mean
    moved_m: Array  # in the last step
    work: Array


@inline
def _renewal(memory: Pack) -> Pack:
    """The weight of fresh noise that keeps a Gauss-Markov process's spread steady."""
    return sqrt(1.0 - memory * memory)


@routine
def _fade(b: int, wavelength_m: float, motion: Motion) -> None:
    """Turn each path's phase by the distance moved, and add the paths up."""
    metres, real, imaginary = motion.moved_m[b, 0], motion.work[b, 0], motion.work[b, 1]
    for p in range(PATHS):
        phases, doppler = motion.phase[b, p], motion.doppler[b, p]
        for u in range(0, len(metres), LANES):
            phase = load(phases, u) + load(metres, u) * (1 / wavelength_m) * load(doppler, u)
            x, y = unit_vector(phase)
            store(phases, u, phase)
            store(real, u, load(real, u) + x if p else x)
            store(imaginary, u, load(imaginary, u) + y if p else y)
    for u in range(0, len(metres), LANES):
        x, y = load(real, u), load(imaginary, u)
        store(motion.fade_db[b, 0], u, DB_PER_NEPER * log((x * x + y * y) * (1 / PATHS)))


@routine
def _shadow(
    b: int, key: np.uint64, tick: int, rules: Rules, spread_db: float, motion: Motion, db: Array
) -> None:
    """Gudmundson's model: correlation falls exponentially with the distance moved."""
    metres, kept, fresh = motion.moved_m[b, 0], motion.work[b, 0], motion.work[b, 1]
    for u in range(0, len(metres), LANES):
        memory = exp(maximum(load(metres, u) * (-1 / rules.shadowing_distance_m), -100.0))
        store(kept, u, memory)
        store(fresh, u, spread_db * _renewal(memory))
    for s in range(0, len(db), 2):
        noise_key = stream(key, randomness.SHADOWING, tick, s)
        for u in range(0, len(metres), LANES):
            first, second = normal_pair(noise_key, u)
            memory, renewal = load(kept, u), load(fresh, u)
            store(db[s], u, memory * load(db[s], u) + renewal * first)
            if s + 1 < len(db):
                store(db[s + 1], u, memory * load(db[s + 1], u) + renewal * second)


@routine
def _launch(b: int, u: int, key: np.uint64, rules: Rules, motion: Motion) -> None:
    spread = rules.most_speed_mps - rules.least_speed_mps
    speed = rules.least_speed_mps + spread * uniform(stream(key, randomness.VELOCITY, 0, 1), u)
    heading = unit_vector(uniform(stream(key, randomness.VELOCITY, 0, 2), u))
    for axis in range(2):
        store(motion.cruise_mps[b, axis], u, speed * heading[axis])
    for p in range(PATHS):
        store(motion.phase[b, p], u, uniform(stream(key, randomness.FADING, 0, 2 * p), u))
        angle = uniform(stream(key, randomness.FADING, 0, 2 * p + 1), u)
        store(motion.doppler[b, p], u, unit_vector(angle)[0])


@routine
def _walk(
    b: int, u: int, key: np.uint64, tick: int, rules: Rules, terrain: Terrain, xy: Array, m: Motion
) -> Pack:
    """Update eight users' velocity and position, reflecting at the edges. Returns the speed."""
    cruise, wander, place = column(m.cruise_mps[b], u), column(m.wander_mps[b], u), column(xy, u)
    noise = normal_pair(stream(key, randomness.VELOCITY, tick, 0), u)
    spread = rules.velocity_spread * sqrt(cruise[0] * cruise[0] + cruise[1] * cruise[1])
    squared = pack(0.0)
    for axis in range(2):
        memory = pack(rules.velocity_memory if tick else 0.0)
        wander[axis] = memory * wander[axis] + _renewal(memory) * spread * noise[axis]
        velocity = cruise[axis] + wander[axis]
        squared += velocity * velocity
        if tick:
            side = terrain.height_m if axis else terrain.width_m
            x = place[axis] + velocity * rules.step_s
            turn = where((x < 0.0) | (x > side), -1.0, 1.0)
            cruise[axis], wander[axis] = turn * cruise[axis], turn * wander[axis]
            x = maximum(x, 0.0 - x)
            place[axis] = maximum(minimum(x, 2 * side - x), 0.0)
    return sqrt(squared)


@inline
def _measure(b: int, rx_dbm: Array, motion: Motion, latest: Links, cell: Array, out: Links) -> None:
    """The present state of the links to the stations in ``cell``."""
    for u in range(cell.shape[1]):
        out.cell[b, u], out.extra[b, MEAN_RX, u] = cell[b, u], rx_dbm[b, cell[b, u], u]
    for u in range(0, cell.shape[1], LANES):
        faded = load(out.extra[b, MEAN_RX], u) + load(motion.fade_db[b, 0], u)
        store(out.rx_dbm[b], u, within_range(faded))
        store(out.demand_bps[b], u, load(latest.demand_bps[b], u))
        store(out.extra[b, SPEED], u, load(latest.extra[b, SPEED], u))


@kernel
def _move(
    start: int,
    stop: int,
    keys: Array,
    tick: int,
    rules: Rules,
    terrain: Terrain,
    network: Network,
    shadow_db: Array,
    motion: Motion,
    cell: Array,
    out: Links,
    reported_cell: Array,
    present: Links,
) -> None:
    """Advance to ``tick`` (0 draws the stationary state), and hand users over from ``cell``.

    ``out`` gets the new report, and ``present`` the links of the report that arrives now.
    """
    for b in range(start, stop):
        for u in range(0, terrain.n_users, LANES):
            if tick == 0:
                _launch(b, u, keys[b], rules, motion)
            speed = _walk(b, u, keys[b], tick, rules, terrain, network.user_xy[b], motion)
            store(out.extra[b, SPEED], u, speed)
            store(motion.moved_m[b, 0], u, speed * rules.step_s)
            noise, _ = normal_pair(stream(keys[b], randomness.DRIFT, tick, 0), u)
            drift, memory = column(motion.drift[b], u), pack(rules.demand_memory if tick else 0.0)
            drift[0] = memory * drift[0] + _renewal(memory) * rules.demand_drift * noise
            demand = load(network.demand_bps[b], u) * exp(drift[0] - rules.demand_drift**2 / 2)
            store(out.demand_bps[b], u, minimum(demand, MAX_DEMAND_BPS))
        if tick:
            _shadow(b, keys[b], tick, rules, terrain.shadowing_db, motion, shadow_db[b])
        if rules.fading:
            _fade(b, rules.wavelength_m, motion)
        channel.receive(b, terrain, shadow_db[b], network)
        for u in range(0, terrain.n_users, LANES):
            station, best = best_station(terrain, network.rx_dbm[b], u)
            for i in range(LANES):
                old = cell[b, u + i]
                held = network.rx_dbm[b, old, u + i] + terrain.bias_db[old] + rules.hysteresis_db
                moves = tick == 0 or lane(best, i) > held
                out.cell[b, u + i] = int(lane(station, i)) if moves else old
        _measure(b, network.rx_dbm, motion, out, out.cell, out)
        _measure(b, network.rx_dbm, motion, out, reported_cell, present)


class Mobility:
    """``reported`` is what the masters know now, and ``present`` is the truth of those links."""

    def __init__(
        self, scenario: Scenario, batch: int, networks: Networks, workers: Workers
    ) -> None:
        s, self._networks, self._workers = scenario, networks, workers
        self._rules = Rules(
            s.step_s,
            *s.speed_mps,
            velocity_spread=s.velocity_spread,
            velocity_memory=math.exp(-s.step_s / s.velocity_memory_s),
            shadowing_distance_m=s.shadowing_distance_m,
            fading=s.fading,
            wavelength_m=wavelength_m(s),
            hysteresis_db=s.handover_hysteresis_db,
            demand_drift=s.demand_drift,
            demand_memory=math.exp(-s.step_s / s.demand_memory_s),
        )
        rows = (2, 2, PATHS, PATHS, 1, 1, 1, 2)
        self.motion = Motion(*(np.zeros((batch, n, padded(s.n_users))) for n in rows))
        # Reports on their way to the masters, oldest first.
        self._reports = [Links.empty(batch, s.n_users, 2) for _ in range(s.report_delay + 1)]
        self.present = Links.empty(batch, s.n_users, 2)
        self._tick = 0

    @property
    def reported(self) -> Links:
        return self._reports[0]

    def reset(self, keys: Array) -> None:
        self._tick = -1
        for _ in range(len(self._reports)):
            self.advance(keys)

    def advance(self, keys: Array) -> None:
        self._tick += 1
        world, cell, latest = self._networks, self._reports[-1].cell, self._reports.pop(0)
        self._reports.append(latest)
        state = (world.terrain, world.network, world.shadow_db, self.motion)
        links = (cell, latest, self.reported.cell, self.present)
        self._workers.run(_move, keys, self._tick, self._rules, *state, *links)


def wavelength_m(scenario: Scenario) -> float:
    return _LIGHT_MPS / scenario.carrier_hz
