"""Each cell's rough load on a shared band at given levels, from the reports alone.

A cell is taken to share its band in time. Each user takes the airtime that its demand needs.
What is left goes to its best user, and if too little is left, the most efficient clusters go first.
Powers are over the noise, and rates are in nat/s/Hz of the whole band.
"""

import math
from typing import NamedTuple

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import bound_kernel, routine
from noma_gym.config import Scenario
from noma_gym.core import LN2, radio_of
from noma_gym.hetnet.action import LEAST_RATIO, LEVEL_SCALE_DB, LOGIT_SCALE
from noma_gym.hetnet.observation import STATION_POWERS, Observation
from noma_gym.hetnet.slave import cell_end
from noma_gym.world import DB_PER_NEPER

_LEAST_NATS = 0.01  # so that an unheard user's airtime is finite
_GAP_ROOM = 2.0  # a user is half admitted where its gaps take half of the station's power
_PRICES, _HALVINGS = (1e-3, 100.0), 14  # of the search for a cell's price of airtime
_SPARE_AIRTIME = 1.05  # times a cluster's need, since the estimate is rough
_LEAST_QUEUED_SHARE = 1e-3


class Reported(NamedTuple):
    """One network's users (U,), in the order of their slots."""

    cell: Array
    slot: Array
    gain: Array  # (U, S) each station's full power, the serving one too
    demand: Array
    urgent: Array  # the part of the demand that is about to expire
    gaps: Array  # the level that SIC's gaps need, up to this member of its cluster
    slot_cell: Array  # (C,) of the slots in use
    queued: bool  # then a bit beyond the demands is worth nothing
    demand_worth: float  # of a bit within the demands


class CellLoads(NamedTuple):
    """The tables that ``draw`` fills."""

    noise: Array  # (U,) with interference
    nats: Array  # (U,) spectral efficiency
    slope: Array  # (U,) its derivative in the log of the SINR
    admitted: Array  # (U,) from 0 to 1, as the level clears the user's gaps
    airtime: Array  # (C,) that a cluster's admitted demands need
    carried: Array  # (C,) those demands
    served: Array  # (C,) the part of them that is worth its airtime
    level: Array  # (S,) as the env would apply it, with the loudest at one
    users: Array  # (S,)
    asked: Array  # (S,) the sum of a cell's demands
    load: Array  # (S,) the airtime that they need
    price: Array  # (S,) the efficiency at which a cluster is half served
    best: Array  # (S,) the user with the highest efficiency

    @classmethod
    def empty(cls, scenario: Scenario) -> "CellLoads":
        sizes = [scenario.n_users] * 4 + [scenario.n_slots] * 3 + [scenario.n_stations] * 5
        return cls(*map(np.zeros, sizes), best=np.zeros(scenario.n_stations, np.int64))  # type: ignore[misc]


def reported(seen: Observation, scenario: Scenario) -> Reported:
    """``seen`` is a batch of one."""
    radio, present = radio_of(scenario), np.isfinite(seen.rx_power_dbm[0])
    slot, member = np.array(np.nonzero(present))
    cell, own_mw = seen.cell[0, slot], 10 ** (seen.rx_power_dbm[0] / 10)
    gain = np.ascontiguousarray(10 ** (seen.extra[STATION_POWERS][0, slot, member] / 10))
    gain[np.arange(len(cell)), cell] = own_mw[present]

    # Each member after the first needs a gap above all who come before it, so the gaps double.
    gap = radio.sensitivity_mw / np.where(present, own_mw, np.inf)
    place = np.arange(scenario.cluster_size)
    doubling = np.triu(2.0 ** (place - place[:, None])) * (place[:, None] > 0)

    demand, to_nats = seen.demand_bps[0, slot, member], LN2 / radio.bandwidth_hz
    oldest = seen.extra.get(f"backlog_age_{scenario.deadline_steps - 1}_bps")
    return Reported(
        cell,
        slot,
        gain / radio.noise_mw,
        demand * to_nats,
        urgent=0 * demand if oldest is None else oldest[0, slot, member] * to_nats,
        gaps=(gap @ doubling)[present],
        slot_cell=seen.cell[0, seen.mask[0]],
        queued=scenario.queued,
        demand_worth=1.0 + radio.unmet_penalty,
    )


@routine
def _apply_levels(net: Reported, level_db: Array, p: CellLoads) -> None:
    top = -math.inf
    for s in range(len(level_db)):
        p.users[s] = 0.0
    for s in net.cell:
        p.users[s] += 1.0
        top = max(top, level_db[s])
    for s in range(len(level_db)):
        p.level[s] = math.exp((level_db[s] - top) / DB_PER_NEPER) if p.users[s] else 0.0


@routine
def _add_up_users(net: Reported, p: CellLoads) -> None:
    for s in range(len(p.level)):
        p.load[s], p.asked[s], p.best[s] = 0.0, 0.0, -1
    for c in range(len(net.slot_cell)):
        p.airtime[c] = p.carried[c] = 0.0
    for u, s in enumerate(net.cell):
        noise = 1.0
        for other in range(len(p.level)):
            noise += net.gain[u, other] * p.level[other] if other != s else 0.0
        sinr = net.gain[u, s] * p.level[s] / noise
        p.noise[u], p.slope[u] = noise, sinr / (1.0 + sinr)
        p.nats[u] = math.log1p(sinr) + _LEAST_NATS
        p.admitted[u] = 1.0 / (1.0 + (_GAP_ROOM * net.gaps[u] / p.level[s]) ** 2)
        p.asked[s] += net.demand[u]
        p.load[s] += net.demand[u] / p.nats[u]
        p.carried[net.slot[u]] += p.admitted[u] * net.demand[u]
        p.airtime[net.slot[u]] += p.admitted[u] * net.demand[u] / p.nats[u]
        if p.best[s] < 0 or p.nats[u] > p.nats[p.best[s]]:
            p.best[s] = u


@routine
def _price_airtime(first: int, end: int, p: CellLoads) -> float:
    """The price at which one cell's clusters take a smooth min(1, the airtime that they need)."""
    needed = 0.0
    for c in range(first, end):
        needed += p.airtime[c]
    available, (low, high), price = needed / (1.0 + needed**3) ** (1 / 3), _PRICES, 0.0
    for _ in range(_HALVINGS):
        price, taken = math.sqrt(low * high), 0.0
        for c in range(first, end):
            p.served[c] = 1.0 / (1.0 + (price * p.airtime[c] / (p.carried[c] + 1e-30)) ** 2)
            taken += p.served[c] * p.airtime[c]
        low, high = (price, high) if taken > available else (low, price)
    return price


@bound_kernel
def draw(net: Reported, level_db: Array, p: CellLoads, action: Array) -> None:
    """Fill the loads, and the env's ``action`` for them, in which power follows bandwidth."""
    _apply_levels(net, level_db, p)
    _add_up_users(net, p)
    first, used, slots = 0, len(net.slot_cell), len(p.airtime)
    while first < used:
        end = cell_end(net.slot_cell, first, used)
        p.price[net.slot_cell[first]] = _price_airtime(first, end, p)
        first = end

    for c in range(slots):
        action[c] = p.served[c] * p.airtime[c] if net.queued and c < used else 0.0
    for u, s in enumerate(net.cell):
        if not net.queued:
            spare = max(1.0 - _SPARE_AIRTIME * p.load[s], 0.0) if u == p.best[s] else 0.0
            action[net.slot[u]] += _SPARE_AIRTIME * net.demand[u] / p.nats[u] + spare
    least = _LEAST_QUEUED_SHARE if net.queued else LEAST_RATIO
    for c in range(slots):
        action[c] = action[slots + c] = 1.0 + math.log(min(action[c], 1.0) + least) / LOGIT_SCALE
    for s in range(len(level_db)):
        action[2 * slots + s] = 1.0 + level_db[s] / LEVEL_SCALE_DB
