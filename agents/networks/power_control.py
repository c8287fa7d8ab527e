"""A fixed-point iteration for the stations' levels, in the manner of WMMSE.

A cell is pictured as sharing its band in time. With levels p, gains g over the noise and the
logistic function σ, user u of station s has

    noise       n_u = 1 + Σ_(t≠s) p_t g_ut        sinr     γ_u = p_s g_us / n_u
    nats        r_u = ln(1.01 + γ_u)              admitted a_u = σ(steepness ln(p_s / need_u))
    airtime     τ_u = a_u demand_u / r_u          earnings     = a_u worth_u

A cell's load L and its earnings W are their sums. With k its sharpness, it serves the part
q = (1 + L^k)^(-1/k), a smooth min(1, 1 / L). The iteration climbs Σ_s W_s q_s, in which

    price        π_s = W_s q_s σ(k ln L_s) / L_s
    by_sinr      v_u = π_s τ_u γ_u / (r_u (1 + γ_u))
    by_admission A_s = Σ_(u∈s) steepness (1 - a_u) (a_u worth_u q_s - π_s τ_u)
    good         G_s = Σ_(u∈s) v_u + max(A_s, 0)
    harm         H_s = p_s Σ_(u∉s) v_u g_us / n_u + max(-A_s, 0)

The derivative in ln p_s is G_s - H_s, and a station steps by their ratio:

    ln p_s <- ln p_s + step_size (ln(G_s / H_s) + boost)

Untrained, demand and worth are the backlog, the need is that of the sensitivity gaps, steepness is
1.5, sharpness 3, step_size 0.35 and boost 0. Users' tables are (B, 1, U), and stations' (B, 1, S).
"""

from typing import NamedTuple

import torch
from torch import Tensor

_LEAST_LOG_LEVEL = -9.1  # just above the action's -40 dB
_LEAST_NATS = 0.01  # so that an unheard user's airtime is finite
_LONGEST_LEAD = 5  # in one step
_TINY, _IDLE_LOAD, _FAR = 1e-9, 1e-6, 1e4  # keep empty cells out of logs, ratios and maxima


class Channel(NamedTuple):
    """What the reports say. Powers are over the noise, and rates in nat/s/Hz of the whole band."""

    own: Tensor  # from the serving station at full power
    others: Tensor  # (B, S, U) from each other one
    backlog: Tensor
    log_gaps: Tensor  # the level that SIC's gaps need, up to this member of its cluster
    to_users: Tensor  # (B, S, U) whether the station serves the user
    occupied: Tensor


class Weighed(NamedTuple):
    """What the network tells the iteration."""

    demand: Tensor  # that a user should get now
    worth: Tensor  # of meeting it
    log_need: Tensor  # the level at which the user is admitted
    steepness: Tensor  # of that admission, in the log of the level
    step_size: Tensor  # of a station's step
    boost: Tensor  # added to the log of its good over its harm
    sharpness: Tensor  # of the bend where its cell fills up


def _logistic(x: Tensor) -> Tensor:
    """ONNX Runtime's own sigmoid is good to 1e-7 only, and the iteration divides small values."""
    return 1 / (1 + (-x).exp()) if torch.compiler.is_compiling() else x.sigmoid()


def below_the_loudest(log_level: Tensor, channel: Channel) -> Tensor:
    loudest = (log_level + (channel.occupied - 1) * _FAR).amax(2, keepdim=True)
    return (log_level - loudest).clamp(_LEAST_LOG_LEVEL, 0.0)


def iterate(channel: Channel, weighed: Weighed, log_level: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """One step. Returns the logs of the new levels, of good over harm, and of the cells' loads."""
    level, to_users, to_cells = log_level.exp(), channel.to_users, channel.to_users.mT
    noise = 1 + level @ channel.others
    sinr = channel.own * (level @ to_users) / noise
    nats = (1 + _LEAST_NATS + sinr).log()
    admitted = _logistic(weighed.steepness * (log_level @ to_users - weighed.log_need))
    airtime, earnings = admitted * weighed.demand / nats, admitted * weighed.worth
    load = airtime @ to_cells + _IDLE_LOAD
    log_load = load.log()

    # A cell earns its users' earnings times ``served``, a smooth min(1, 1 / load).
    fullness = weighed.sharpness * log_load
    served = (_logistic(-fullness) + _TINY) ** (1 / weighed.sharpness)
    price = earnings @ to_cells / load * _logistic(fullness) * served  # of airtime
    cost = airtime * (price @ to_users)
    by_sinr = cost / nats * sinr / (1 + sinr)
    # A louder station also admits more users, who may cost the others more than they bring.
    newly = weighed.steepness * (1 - admitted)
    by_admission = (newly * (earnings * (served @ to_users) - cost)) @ to_cells

    good = by_sinr @ to_cells + by_admission.relu()
    harm = level * (by_sinr / noise @ channel.others.mT) + (-by_admission).relu()
    lead = ((good + _TINY) / (harm + _TINY)).log() + weighed.boost
    lead = lead.clamp(-_LONGEST_LEAD, _LONGEST_LEAD)
    return below_the_loudest(log_level + weighed.step_size * lead, channel), lead, log_load
