"""A reward of your own: Mbit for each joule, on Reuse. From the project's folder:

    FLAGS="--env NomaHetNet-Reuse-v0 --set shield=true"
    FLAGS="$FLAGS --set reward_function=examples.bits_per_joule:reward"
    noma-gym train $FLAGS --algo grpo --steps 400000 --out runs/thrifty
    noma-gym compare $FLAGS --policies optimal,evolution,runs/thrifty

The power drawn is a fixed part plus a multiple of the power sent, as in Auer and others, "How much
energy is needed to run a wireless network?", IEEE Wireless Communications 18(5), 2011. The slope is
their pico cell's. The fixed part is our own choice: a larger one leaves less to save.
"""

import numpy as np

import noma_gym

FIXED_W, SLOPE = 60.0, 4.0
MACRO_W, SMALL_W, UNMET_PENALTY = 10**1.6, 1.0, 20.0  # Reuse's own


def reward(outcome: noma_gym.Outcome) -> float:
    sent_w = outcome.power_share @ np.where(outcome.cell == 0, MACRO_W, SMALL_W)
    unmet_bps = np.maximum(outcome.demand_bps - outcome.rate_bps, 0).sum()
    score_bps = outcome.rate_bps.sum() - UNMET_PENALTY * unmet_bps
    return float(score_bps / 1e6 / (FIXED_W + SLOPE * sent_w))
