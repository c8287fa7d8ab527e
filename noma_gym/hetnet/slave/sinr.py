"""The SINR of given powers, for studies that do not take them from the slave."""

import numpy as np

from noma_gym.arrays import Array


def leakage(sic_error: Array | float, members: int) -> Array:
    """L such that L @ power is each member's interference, for members strongest first."""
    stronger = np.tri(members, k=-1)
    return stronger + np.reshape(sic_error, (-1, 1)) * stronger.T


def efficiency(power: Array, sic_error: float, noise: Array) -> Array:
    """log2(1 + SINR) of clusters (..., members). ``noise`` is ρ, in units of station power."""
    return np.log2(1 + power / (power @ leakage(sic_error, power.shape[-1]).T + noise))
