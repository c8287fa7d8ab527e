"""Fast fading by Clarke's model: the sum of paths whose phases turn as a user moves."""

from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import (
    FADING_STREAM,
    LANES,
    kernel,
    load,
    log,
    routine,
    store,
    stream,
    uniform,
    unit_vector,
)
from noma_gym.config import Scenario
from noma_gym.world.part import Part
from noma_gym.world.propagation import DB_PER_NEPER
from noma_gym.world.state import State
from noma_gym.world.tables import Network

PATHS = 12  # enough for a Rayleigh distribution to within a percent
_LIGHT_MPS = 299_792_458.0


def wavelength_m(scenario: Scenario) -> float:
    return _LIGHT_MPS / scenario.carrier_hz


class _Paths(NamedTuple):
    phase: Array  # (B, links × PATHS, U) in turns
    doppler: Array  # (B, links × PATHS, U) the cosine of the angle of arrival
    real: Array  # (B, U) of the paths' sum
    imaginary: Array  # (B, U)


@routine
def _scatter(b: int, key: np.uint64, paths: _Paths) -> None:
    for p in range(paths.phase.shape[1]):
        for u in range(0, paths.phase.shape[2], LANES):
            store(paths.phase[b, p], u, uniform(stream(key, FADING_STREAM, 0, 2 * p), u))
            angle = uniform(stream(key, FADING_STREAM, 0, 2 * p + 1), u)
            store(paths.doppler[b, p], u, unit_vector(angle)[0])


@routine
def _fade_link(b: int, link: int, wavelength: float, paths: _Paths, network: Network) -> None:
    """Turn each path's phase by the distance moved, and add the paths up."""
    metres, real, imaginary = network.moved_m[b], paths.real[b], paths.imaginary[b]
    for p in range(PATHS):
        phases, doppler = paths.phase[b, link * PATHS + p], paths.doppler[b, link * PATHS + p]
        for u in range(0, len(metres), LANES):
            phase = load(phases, u) + load(metres, u) * (1 / wavelength) * load(doppler, u)
            x, y = unit_vector(phase)
            store(phases, u, phase)
            store(real, u, load(real, u) + x if p else x)
            store(imaginary, u, load(imaginary, u) + y if p else y)
    for u in range(0, len(metres), LANES):
        x, y = load(real, u), load(imaginary, u)
        store(network.fade_db[b, link], u, DB_PER_NEPER * log((x * x + y * y) * (1 / PATHS)))


@kernel
def _fade(
    start: int,
    stop: int,
    keys: Array,
    tick: int,
    wavelength: float,
    paths: _Paths,
    network: Network,
) -> None:
    for b in range(start, stop):
        if tick == 0:
            _scatter(b, keys[b], paths)
        for link in range(network.fade_db.shape[1]):
            _fade_link(b, link, wavelength, paths, network)


@kernel
def fade_once(start: int, stop: int, keys: Array, network: Network) -> None:
    """Block fading: each link's power is scaled by one exponential draw, whose mean is one."""
    for b in range(start, stop):
        for link in range(network.fade_db.shape[1]):
            key = stream(keys[b], FADING_STREAM, 1, link)
            for u in range(0, network.fade_db.shape[2], LANES):
                store(network.fade_db[b, link], u, DB_PER_NEPER * log(0.0 - log(uniform(key, u))))


class Fading(Part):
    def __init__(self, world: State, first_row: int) -> None:
        super().__init__(world, first_row)
        batch, links, users = world.network.fade_db.shape
        self._paths = _Paths(
            phase=np.zeros((batch, links * PATHS, users)),
            doppler=np.zeros((batch, links * PATHS, users)),
            real=np.zeros((batch, users)),
            imaginary=np.zeros((batch, users)),
        )

    @staticmethod
    def fields_read(scenario: Scenario) -> set[str]:
        return {"fading", "carrier_hz"} if scenario.fading else {"fading"}

    @staticmethod
    def floats_per_user(scenario: Scenario) -> int:
        return 2 * PATHS * max(scenario.n_levels, 1) + 2

    def advance(self, world: State) -> None:
        if world.scenario.fading:
            state = (wavelength_m(world.scenario), self._paths, world.network)
            world.workers.run(_fade, world.keys, world.tick, *state)
