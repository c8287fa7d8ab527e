"""Fills the cache of compiled kernels, so that the tests' processes do not each compile them."""

import contextlib

import gymnasium as gym

import baselines
import noma_gym

if __name__ == "__main__":
    for name in ("Small", "Reuse", "Live", "Mobile", "Traffic", "Clustering", "OneCell"):
        shield = {} if name == "Clustering" else {"shield": True}
        env = gym.make(f"NomaHetNet-{name}-v0", n_users=12, **shield)
        observation, _ = env.reset(seed=0)
        for baseline in sorted(set(baselines.NAMES) - {"centralized", "evolution"}):  # no kernels
            with contextlib.suppress(noma_gym.InputError):  # not every baseline suits every id
                env.step(baselines.make(baseline, env).predict(observation)[0])
        with contextlib.suppress(noma_gym.InputError):
            baselines.make("optimal", env, steps=1).predict(observation)
            baselines.upper_bound(observation, env)
    env = gym.make("NomaHetNet-Subbands-v0", n_users=12)
    env.reset(seed=0), env.step(env.action_space.sample())
    noma_gym.wrappers.ByStation(gym.make("NomaHetNet-Reuse-v0")).reset()
