"""A last layer that gives each cluster the power that its members' sensitivity gaps need.

Just under that power a member is dropped, and its whole demand is lost. The score's gradient is
blind to such a cliff, and a network is slow to learn where it lies. So each cell admits whole
clusters, the cheapest first as the shield does, for as long as its level allows. The others share
what is left, and admit the members who fit in it. Those needs are floors on the power split.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from noma_gym.hetnet.action import LOGIT_SCALE

# A cluster with no more than its gaps' need has nothing left for its strongest member. So floors
# keep a margin, and may take only a part of the cell's power.
_MARGIN, _BUDGET = 1.05, 0.8
_TOP = 0.9  # the entry of a cluster that gets all its cell's power, clear of the bound
_OUT_OF_REACH = 10.0  # of a station's level


class Gaps(NamedTuple):
    serves: Tensor  # (B, S, C) whether the slot is the station's
    floor: Tensor  # (B, C, 1) of the cluster's share of its cell's power
    strain: Tensor  # (B, C, K) the level at which a member is admitted, over its station's level
    demand: Tensor  # (B, C, K) that member's, in nat/s/Hz of the whole band


def doubling(cluster_size: int) -> Tensor:
    """Takes members' gaps (..., K) to the power that those up to each need. The first has none."""
    place = torch.arange(float(cluster_size))
    steps = place - place[:, None]
    return 2 ** steps.clamp(max=30) * (steps >= 0) * (place[:, None] > 0)


def _cell_sum(x: Tensor, serves: Tensor) -> Tensor:
    return serves.mT @ (serves @ x)


def admit(gaps: Tensor, demand: Tensor, serves: Tensor, level: Tensor, doubled: Tensor) -> Gaps:
    """Members (B, C, K) are in decoding order, and ``level`` (B, C, 1) is their station's."""
    need = (gaps @ (_MARGIN * doubled) / level).clamp(max=_OUT_OF_REACH) * demand.sign()
    whole = need.amax(2, keepdim=True)
    in_order, order = whole.mT.sort(2)
    in_cell = serves.gather(2, order.expand(-1, serves.shape[1], -1))
    so_far = ((in_cell * in_order).cumsum(2) * in_cell).sum(1, keepdim=True)
    so_far = in_order.scatter(2, order, so_far).mT  # with the cheaper clusters of its cell
    fits = (so_far <= _BUDGET).float()
    taken, others = _cell_sum(torch.cat([whole * fits, 1 - fits], 2), serves).split(1, 2)
    strain = torch.minimum(so_far - whole, taken) + need * (others * (1 - fits)).clamp(min=1)
    strain = strain / _BUDGET
    return Gaps(serves, (need * (strain <= 1)).amax(2, keepdim=True), strain, demand)


def lifted(entries: Tensor, gaps: Gaps) -> Tensor:
    """Power entries (B, C, 1) that give each cluster its floor, and share the rest as asked."""
    weight = (LOGIT_SCALE * entries).exp()
    floors, weights = _cell_sum(torch.cat([gaps.floor, weight], 2), gaps.serves).split(1, 2)
    share = gaps.floor + weight * (1 - floors) / weights.clamp(min=1e-9)
    return (share.log() / LOGIT_SCALE + _TOP).clamp(min=-1)
