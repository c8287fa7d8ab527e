"""The drop: where stations and users stand, and what users ask for."""

from noma_gym.arrays import Array
from noma_gym.compiled import (
    DEMAND_STREAM,
    LANES,
    STATION_XY_STREAM,
    USER_XY_STREAM,
    kernel,
    lane,
    store,
    stream,
    uniform,
)
from noma_gym.world.propagation import Propagation
from noma_gym.world.tables import Network


@kernel
def drop(start: int, stop: int, keys: Array, model: Propagation, network: Network) -> None:
    """Scatter users and small cells around a central station 0, and draw the demands."""
    spread = model.most_demand_bps - model.least_demand_bps
    for b in range(start, stop):
        for axis in range(2):
            side = model.width_m if axis == 0 else model.height_m
            key = stream(keys[b], USER_XY_STREAM, 0, axis)
            for u in range(0, model.n_users, LANES):
                store(network.user_xy[b, axis], u, side * uniform(key, u))
            key = stream(keys[b], STATION_XY_STREAM, 0, axis)
            for s in range(len(model.power_dbm)):
                network.station_xy[b, axis, s] = side * (lane(uniform(key, s), 0) if s else 0.5)
        key = stream(keys[b], DEMAND_STREAM, 0, 0)
        for u in range(0, model.n_users, LANES):
            store(network.demand_bps[b], u, model.least_demand_bps + spread * uniform(key, u))
