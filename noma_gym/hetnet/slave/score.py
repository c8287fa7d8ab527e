"""What a user's rate is worth, in bit/s."""

from noma_gym.compiled import Dual, inline, log1p
from noma_gym.core import DELIVERY, PROPORTIONAL_FAIR, Radio
from noma_gym.hetnet.slave.tables import Block
from noma_gym.world import shortfall

FAIR_SCALE_BPS = 1e6  # what one nat of a user's log rate is worth
FAIR_FLOOR_BPS = 1e3  # keeps the log of an unserved user's rate finite


@inline
def member_score(block: Block, radio: Radio, i: int, rate: Dual) -> Dual:
    """Member i's term of the score; zero where there is no such member."""
    unmet = shortfall(block.demand_bps[i], rate)
    worth = rate
    if radio.objective == PROPORTIONAL_FAIR:
        worth = FAIR_SCALE_BPS * log1p(rate * (1 / FAIR_FLOOR_BPS))
    elif radio.objective == DELIVERY:
        worth = block.weight[i] * (block.demand_bps[i] - unmet)
        worth -= radio.late_penalty * shortfall(block.urgent_bps[i], rate)
    return worth - radio.unmet_penalty * unmet
