"""A reward of your own: Mbit for each joule, on Reuse. From the project's folder:

    FLAGS="--env NomaHetNet-Reuse-v0 --set shield=true"
    FLAGS="$FLAGS --set reward_function=examples.bits_per_joule:reward"
    noma-gym train $FLAGS --algo grpo --steps 400000 --out runs/thrifty
    noma-gym compare $FLAGS --policies optimal,evolution,runs/thrifty

The power drawn is a fixed part plus a multiple of the power sent, as in Auer and others, "How much
energy is needed to run a wireless network?", IEEE Wireless Communications 18(5), 2011. The slope is
their pico cell's. The fixed part is our own choice: a larger one leaves less to save.

`make results` gives these Mbit/J on 100 test networks. Each gain is over optimal, with its 95%
interval. The simple rule and the last row are those of benchmarks/thrifty.py.

    wmmse                                          8.12   -2.69 [-3.02, -2.37]
    optimal, which ignores this reward            10.81
    the best simple rule                          13.14    2.33 [2.12, 2.52]
    grpo, 400,000 steps, five seeds               13.55    2.74 [2.50, 2.97]
    grpo, 2,000,000 steps                         13.90    3.09 [2.85, 3.33]
    evolution, 10,000 tries                       13.99    3.18 [2.97, 3.40]
    an evolution strategy from the simple rule    14.27    3.46 [3.25, 3.68]

So a simple rule gets most of the gain. It takes optimal's powers, and turns the macro down by 4 dB
and all small cells but the loudest by 5 dB.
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
