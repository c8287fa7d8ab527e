"""The units of rewards and observations that all kinds share."""

import math

LN2 = math.log(2)  # nats in a bit
REWARD_SCALE_BPS = 1e8  # reward = score / this
BPS_SCALE = 1e6  # of a rate in an observation
CELL_SCALE = 16.0  # of a station's number there: a power of two, so that it survives float32
