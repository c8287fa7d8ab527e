"""From the stations' powers on the sub-bands to the users' rates, and back by the gradient.

Shapes are of B networks, U users, S stations and N sub-bands.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.core import LN2
from noma_gym.subbands.scheduler import Schedule, Scheduler, below

ENTRY_DB = 20.0  # what one unit of an action's entry is worth
_NUDGE = 1e-7  # of ln ρ


class Links(NamedTuple):
    snr: Array  # (B, U, S, N) if a station put its whole power into that sub-band
    cell: Array  # (B, U)
    weight: Array  # (B, U) the scheduler's

    def serving(self, table: Array) -> Array:
        """Each user's row (B, U, N) of a table of stations (B, S, N)."""
        return table[np.arange(len(table))[:, None], self.cell]

    def serving_snr(self) -> Array:
        batch, users = self.cell.shape
        return self.snr[np.arange(batch)[:, None], np.arange(users), self.cell]

    def occupied(self) -> Array:
        """Whether each station (B, S) has a user. One that has none is silent."""
        found = np.zeros((len(self.cell), self.snr.shape[2]), bool)
        found[np.arange(len(found))[:, None], self.cell] = True
        return found


class Served(NamedTuple):
    power: Array  # (B, S, N) parts of each station's full power
    noise: Array  # (B, U, N) with the interference, over the noise alone
    rho: Array  # (B, N, U) that over the user's signal
    schedule: Schedule
    rate_bps: Array  # (B, U)


def powers_of(action: Array, links: Links) -> Array:
    """An entry is a power in dB over the equal share. A sum over one is scaled down."""
    entries = action.reshape(len(action), *links.snr.shape[2:]).clip(-1, 1)
    power = 10 ** (entries * (ENTRY_DB / 10)) / entries.shape[2]
    return power / np.maximum(power.sum(axis=2, keepdims=True), 1) * links.occupied()[..., None]


def entries_for(power: Array) -> Array:
    """The action (B, S N) that asks for these powers, as far as its range allows."""
    db = 10 * np.log10(np.maximum(power * power.shape[2], 1e-30))
    return (db / ENTRY_DB).clip(-1, 1).reshape(len(power), -1)


def by_subband(schedule: Schedule, of_members: Array, shape: tuple[int, ...]) -> Array:
    """A table (B, N, U) of the members' values, which is zero for all others."""
    return np.bincount(schedule.member.ravel(), of_members.ravel(), math.prod(shape)).reshape(shape)


def noise_and_rho(links: Links, power: Array) -> tuple[Array, Array]:
    signal = links.serving_snr() * links.serving(power)
    noise = 1 + np.maximum(np.einsum("busn,bsn->bun", links.snr, power) - signal, 0)
    return noise, np.ascontiguousarray((noise / signal).swapaxes(1, 2))


def served_by(schedule: Schedule, scheduler: Scheduler, rho: Array) -> Array:
    """Each user's rate (B, U) in bit/s."""
    nats = scheduler.nats(below(schedule.total), schedule.total, rho.take(schedule.member))
    return by_subband(schedule, nats, rho.shape).sum(axis=1) * (scheduler.band_hz / LN2)


def serve(links: Links, action: Array, scheduler: Scheduler) -> Served:
    power = powers_of(action, links)
    noise, rho = noise_and_rho(links, power)
    schedule = scheduler.schedule(rho, links.weight, links.cell)
    return Served(power, noise, rho, schedule, served_by(schedule, scheduler, rho))


def _by_log_rho(served: Served, worth: Array, scheduler: Scheduler) -> Array:
    """∂(Σ worth × rate)/∂ln ρ (B, N, U). The members stay, and only FTPA's split follows ρ."""
    (member, total), slope = served.schedule, np.zeros(served.schedule.total.shape)
    worth = np.broadcast_to(worth[:, None], served.rho.shape).take(member)
    for k in range(scheduler.size):
        for sign in (1, -1):
            rho = served.rho.take(member)
            rho[:, k] *= 1 + sign * _NUDGE
            if scheduler.scenario.power_split == "ftpa":
                total = scheduler.ftpa_totals(rho, total > 0)
            slope[:, k] += sign * (worth * scheduler.nats(below(total), total, rho)).sum(axis=1)
    return (
        by_subband(served.schedule, slope, served.rho.shape) * scheduler.band_hz / LN2 / 2 / _NUDGE
    )


def prices(links: Links, served: Served, worth: Array, scheduler: Scheduler) -> Array:
    """∂(Σ worth × rate)/∂ln power (B, S, N): the good to its users, less the harm to others."""
    by_log_rho = _by_log_rho(served, worth, scheduler).swapaxes(1, 2)
    harm = np.einsum("bun,busn->bsn", by_log_rho / served.noise, links.snr) * served.power
    # That counts a user's own signal as interference too, which this takes back.
    own = by_log_rho * (1 + 1 / served.rho.swapaxes(1, 2))
    in_cell = links.cell[:, None] == np.arange(links.snr.shape[2])[:, None]
    return harm - in_cell @ own


def gradient(
    links: Links, served: Served, worth: Array, scheduler: Scheduler, *, for_a_search: bool = False
) -> Array:
    """The same in the action's entries (B, S N), if those lie from -1 to 1.

    A station at its budget can only move power between its sub-bands, so their mean price is taken
    out. A search keeps a negative mean, or it would never find that the station should send less.
    """
    price = prices(links, served, worth, scheduler)
    is_at_its_budget = served.power.sum(axis=2, keepdims=True) > 1 - 1e-12
    of_the_station = price.sum(axis=2, keepdims=True)
    if for_a_search:
        of_the_station = np.maximum(of_the_station, 0.0)
    price -= is_at_its_budget * served.power * of_the_station
    return price.reshape(len(price), -1) * (ENTRY_DB / 10 * np.log(10))
