"""Lets a method for one band serve a shared band, where each cell has a band to itself."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.hetnet.optimiser.master_problem import MasterProblem
from noma_gym.hetnet.slave import Allocation, Clusters, cell_keys

_PER_SLOT = ("size", "inverse_rx", "inverse_effective_rx", "demand_bps", "urgent_bps", "weight")


class Bands:
    """``problem`` has a network for each band: the given ones, or on a shared band their cells.

    Stations send at ``level`` (B, S), or at full power if none is given.
    """

    def __init__(self, whole: MasterProblem, level: Array | None = None) -> None:
        self.problem, self._shared = whole, whole.radio.shared
        self.network = np.arange(len(whole.clusters.n_slots))  # that each band belongs to
        if not self._shared:
            return
        self._whole = whole.at_levels(1.0 * whole.occupied() if level is None else level).clusters
        self._network, self._slot = self._whole.size.nonzero()
        cell = cell_keys(self._whole.cell)[self._network, self._slot]
        _, first, self._band, counts = np.unique(cell, True, True, True)
        self._place, self.network = np.arange(len(cell)) - first[self._band], self._network[first]

        cells = Clusters.empty(len(first), self._whole.user.shape[1], int(counts.max(initial=1)))
        cells = cells._replace(n_slots=counts, inverse_effective_rx=cells.inverse_rx.copy())
        for name in _PER_SLOT:
            values = getattr(self._whole, name)[self._network, ..., self._slot]
            getattr(cells, name)[self._band, ..., self._place] = values
        self.problem = MasterProblem(whole.radio._replace(shared=False), cells)

    def split(self, shares: Allocation) -> Allocation:
        """The whole networks' shares, as the bands'."""
        if not self._shared:
            return shares
        parts = Allocation.empty(*self.problem.clusters.size.shape)
        for part, share in zip(parts, shares, strict=True):
            part[self._band, self._place] = share[self._network, self._slot]
            part /= part.sum(axis=1, keepdims=True)
        return parts

    def merge(self, parts: Allocation) -> Allocation:
        """The bands' shares, as the whole networks'."""
        if not self._shared:
            return parts
        shares = Allocation.empty(*self._whole.size.shape)
        for part, share in zip(parts, shares, strict=True):
            share[self._network, self._slot] = part[self._band, self._place]
        return shares
