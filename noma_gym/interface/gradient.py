"""The score's gradient with respect to the action, from the slaves' prices."""

import numpy as np

from noma_gym.arrays import Array
from noma_gym.interface.action import LOGIT_SCALE
from noma_gym.interface.shield import Repair
from noma_gym.slave import BANDWIDTH_PRICE, POWER_PRICE, Allocation, Clusters, Solution, cell_keys


def action_gradient(
    action: Array, clusters: Clusters, applied: Allocation, repair: Repair | None, solved: Solution
) -> Array:
    """Carry ∂score/∂θ and ∂score/∂ϖ back through the shield, if any, and both softmaxes."""
    theta, power = applied
    slots = action.shape[1] // 2
    used = clusters.size > 0
    by_theta = np.where(used, solved.slot[:, BANDWIDTH_PRICE], 0.0)
    by_power = np.where(used, solved.slot[:, POWER_PRICE], 0.0)

    # A cluster that the shield holds at its floor does not answer to its own bandwidth logit.
    free = theta if repair is None else np.where(theta > repair.floor, theta, 0.0)
    mean = (free * by_theta).sum(1) / np.maximum(free.sum(1), 1e-300)
    by_theta = by_theta - mean[:, None]
    moved: Array | float = 1.0
    if repair is not None:
        by_power = by_power + np.where(used & (free == 0), by_theta * repair.slope, 0.0)
        power, moved = repair.asked_power * used, 1 - repair.blend[:, None]

    cell = cell_keys(clusters.cell)
    by_power = by_power - np.bincount(cell.ravel(), (power * by_power).ravel())[cell]
    halves = [(free * by_theta)[:, :slots], (moved * power * by_power)[:, :slots]]
    return LOGIT_SCALE * np.concatenate(halves, axis=1) * (np.abs(action) <= 1)
