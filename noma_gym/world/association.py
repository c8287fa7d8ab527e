"""Which station serves each user."""

import math

from noma_gym.arrays import Array
from noma_gym.checks import MIN_RX_DBM
from noma_gym.compiled import (
    LANES,
    Pack,
    column,
    inline,
    kernel,
    lane,
    load,
    maximum,
    pack,
    store,
    where,
)
from noma_gym.world.propagation import Propagation, within_range
from noma_gym.world.tables import Links, Network


@inline
def best_station(model: Propagation, rx_dbm: Array, u: int) -> tuple[Pack, Pack]:
    """Eight users' best station by biased power, and that power. A small cell wins a tie."""
    rows, best, station = column(rx_dbm, u), pack(-math.inf), pack(0.0)
    for s in range(len(rx_dbm)):
        bias = model.bias_db[s] - (1e-12 if s == 0 else 0.0)
        biased = where(rows[s] > MIN_RX_DBM, rows[s] + bias, -1e6)
        station, best = where(biased > best, s, station), maximum(biased, best)
    return station, best


@inline
def measure(b: int, network: Network, cell: Array, out: Links) -> None:
    """The present state of each user's links, where ``cell`` (B, U) names the serving one."""
    heard, users = out.heard_dbm[b], cell.shape[1]
    if len(heard):
        for s in range(len(heard)):
            for u in range(0, users, LANES):
                faded = load(network.rx_dbm[b, s], u) + load(network.fade_db[b, s], u)
                store(heard[s], u, within_range(faded))
        for u in range(users):
            out.cell[b, u], out.rx_dbm[b, u] = cell[b, u], heard[cell[b, u], u]
    else:
        for u in range(users):
            out.cell[b, u], out.rx_dbm[b, u] = cell[b, u], network.rx_dbm[b, cell[b, u], u]
        for u in range(0, users, LANES):
            faded = load(out.rx_dbm[b], u) + load(network.fade_db[b, 0], u)
            store(out.rx_dbm[b], u, within_range(faded))


@kernel
def measure_links(start: int, stop: int, network: Network, links: Links) -> None:
    for b in range(start, stop):
        measure(b, network, network.cell, links)


@kernel
def associate(start: int, stop: int, model: Propagation, network: Network, links: Links) -> None:
    """Join each user to its best station, with the demand that it was drawn with."""
    for b in range(start, stop):
        for u in range(0, model.n_users, LANES):
            station, _ = best_station(model, network.rx_dbm[b], u)
            store(links.demand_bps[b], u, load(network.demand_bps[b], u))
            for i in range(LANES):
                network.cell[b, u + i] = int(lane(station, i))
        measure(b, network, network.cell, links)
