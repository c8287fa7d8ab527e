"""The observation and the action again, with a row for each user in place of one for each slot."""

from typing import NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.core import CELL_SCALE, checked_action, radio_of
from noma_gym.hetnet.observation import (
    CELL_COLUMN,
    DBM_CENTRE,
    DBM_SCALE,
    MEMBERS_COLUMN,
    SIZE_COLUMN,
    SIZE_SCALE,
    member_scales,
    observation_space,
)
from noma_gym.hetnet.slave import Clusters
from noma_gym.world import DB_PER_NEPER

LINK_SCALE_DB, _STRONGEST_LINK = 40.0, 100.0


class Shown(NamedTuple):
    """An entry for each user that a batch of observations shows."""

    network: Array
    user: Array
    slot: Array
    weight: Array  # one over its cluster's size


def shown_in(clusters: Clusters) -> Shown:
    places = np.arange(clusters.user.shape[1])
    network, slot, place = np.nonzero(places < clusters.size[..., None])
    return Shown(
        network, clusters.user[network, place, slot], slot, 1 / clusters.size[network, slot]
    )


class UserRows:
    def __init__(self, scenario: Scenario, categorical: bool = True) -> None:
        s, self.scenario, self.categorical = scenario, scenario, categorical
        self._own_fields = len(member_scales(s)) - s.n_levels
        self._noise_dbm = float(10 * np.log10(radio_of(s).noise_mw))
        plain, users = observation_space(s), s.n_users
        first_member = MEMBERS_COLUMN + s.cluster_size * np.arange(self._own_fields)
        columns = np.tile([*first_member, *range(SIZE_COLUMN, MEMBERS_COLUMN)], (users, 1))

        def one_of(count: int) -> spaces.Space:
            if categorical:
                return spaces.MultiDiscrete([count] * users)
            return spaces.Box(0, count, (users,))

        self.observation_space = spaces.Dict(
            {
                "users": spaces.Box(plain.low[columns], plain.high[columns]),
                "links": spaces.Box(0, _STRONGEST_LINK, (users, s.n_stations)),
                "mask": spaces.Box(0, 1, (users,)),
                "station": one_of(s.n_stations),
                "cluster": one_of(s.n_slots),
            }
        )
        self.action_space = spaces.Box(-1.0, 1.0, (2 * users + s.n_levels,), np.float32)

    def _links(self, scaled_dbm: Array) -> Array:
        """1 + SNR in dB, over its scale: so a station that is not heard is zero."""
        log_snr = (scaled_dbm * DBM_SCALE + (DBM_CENTRE - self._noise_dbm)) / float(DB_PER_NEPER)
        log_sum = np.maximum(log_snr, 0) + np.log1p(np.exp(-abs(log_snr)))  # with no overflow
        return log_sum * float(DB_PER_NEPER / LINK_SCALE_DB)

    def observe(self, plain: Array, members: Array) -> dict[str, Array]:
        """From observations (B, length), and the user (B, K, slots) in each of their places."""
        s, batch = self.scenario, len(plain)
        rows = plain.reshape(batch, s.n_slots, -1)
        size = np.rint(rows[..., SIZE_COLUMN] * SIZE_SCALE)
        network, slot, place = np.nonzero(np.arange(s.cluster_size) < size[..., None])
        user = members[network, place, slot]
        of_members = rows[..., MEMBERS_COLUMN:].reshape(batch, s.n_slots, -1, s.cluster_size)
        fields = of_members[network, slot, :, place]
        of_cluster = rows[network, slot, :MEMBERS_COLUMN]
        station = np.rint(of_cluster[:, CELL_COLUMN] * CELL_SCALE).astype(np.int64)

        tables = self.observation_space.items()
        seen = {name: np.zeros((batch, *(x.shape or ())), x.dtype) for name, x in tables}
        own, heard = fields[:, : self._own_fields], fields[:, self._own_fields :]
        seen["users"][network, user] = np.hstack([own, of_cluster[:, SIZE_COLUMN:]])
        if s.shared:
            seen["links"][network, user] = self._links(heard)
        else:  # only the serving link is reported
            seen["links"][network, user, station] = self._links(own[:, 0])
        for name, values in (("mask", 1), ("station", station), ("cluster", slot)):
            seen[name][network, user] = values
        return seen

    def checked(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Array:
        return checked_action(action, (*batch_shape, *self.action_space.shape))

    def for_clusters(self, action: Array, shown: Shown) -> Array:
        """The env's own actions, for actions (B, entries). A cluster takes its members' mean."""
        users, slots, batch = self.scenario.n_users, self.scenario.n_slots, len(action)
        cluster, parts = shown.network * slots + shown.slot, []
        for first in (0, users):  # of the bandwidth's entries, and of the power's
            entries = action[shown.network, first + shown.user].clip(-1, 1)
            parts.append(np.bincount(cluster, shown.weight * entries, batch * slots))
        return np.hstack([*(x.reshape(batch, slots) for x in parts), action[:, 2 * users :]])

    def gradient(self, action: Array, shown: Shown, of_clusters: Array) -> Array:
        """The chain rule through ``for_clusters``."""
        users, slots = self.scenario.n_users, self.scenario.n_slots
        found = np.hstack([np.zeros((len(action), 2 * users)), of_clusters[:, 2 * slots :]])
        for part in range(2):
            of_cluster = of_clusters[shown.network, part * slots + shown.slot]
            found[shown.network, part * users + shown.user] = shown.weight * of_cluster
        return found * (abs(action) <= 1)
