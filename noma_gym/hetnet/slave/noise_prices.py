"""Derivatives in the log of each member's noise and interference: ∂score/∂ln ρ_i (K,), in bit/s.

A dual number has two slopes, so the slave runs once for each two members.
"""

from noma_gym.compiled import (
    Dual,
    Pack,
    Rows,
    constant,
    dual,
    first_slope,
    inline,
    pack,
    routine,
    scratch,
    second_slope,
    where,
)
from noma_gym.core import Radio
from noma_gym.hetnet.slave.closed_form import safe_share, serve_members
from noma_gym.hetnet.slave.feasibility import log_overload
from noma_gym.hetnet.slave.tables import Block


@inline
def _sloped(block: Block, first: int, rows: Rows) -> Block:
    """The block, with slopes in the noise of members ``first`` and ``first + 1``."""
    for i in range(block.depth):
        noise, zero = block.inverse_effective_rx[i], pack(0.0)
        rows[i] = dual(noise, noise if i == first else zero, noise if i == first + 1 else zero)
    return Block(
        block.size,
        block.depth,
        block.inverse_rx,
        rows,
        block.demand_bps,
        block.sic_scale,
        block.urgent_bps,
        block.weight,
        block.split_ratio,
    )


@inline
def _keep(result: Dual, scale: Pack, first: int, depth: int, out: Rows) -> None:
    out[first] = scale * first_slope(result)
    if first + 1 < depth:
        out[first + 1] = scale * second_slope(result)


@routine
def score_by_noise(block: Block, radio: Radio, theta: Pack, varpi: Pack, out: Rows) -> None:
    """The score's derivative for each member."""
    bandwidth, power = constant(safe_share(block, theta)), constant(safe_share(block, varpi))
    noise, powers, rates = scratch(), scratch(), scratch()
    for first in range(0, block.depth, 2):
        sloped = _sloped(block, first, noise)
        score, _ = serve_members(block, sloped, radio, bandwidth, power, powers, rates)
        _keep(score, pack(1.0), first, block.depth, out)


@routine
def least_bandwidth_by_noise(
    block: Block, radio: Radio, least: Pack, varpi: Pack, scale: Pack, out: Rows
) -> None:
    """``scale`` times the derivative of the ``least`` bandwidth that meets the demands."""
    theta = safe_share(block, least)
    power = constant(safe_share(block, varpi))
    whole = constant(1.0)
    moving = dual(theta, 1.0, 0.0)
    by_theta = first_slope(
        log_overload(block, radio, block.size, moving, power, whole, radio.hybrid)
    )
    scale, noise = where(by_theta < 0.0, (0.0 - scale) / by_theta, 0.0), scratch()
    for first in range(0, block.depth, 2):
        sloped = _sloped(block, first, noise)
        across = log_overload(
            sloped, radio, block.size, constant(theta), power, whole, radio.hybrid
        )
        _keep(across, scale, first, block.depth, out)
