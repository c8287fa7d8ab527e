# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Tutorial
#
# In about a minute, this notebook makes an env, looks at it, trains an agent with plain
# Stable-Baselines3, and compares that agent with the paper's algorithm.
#
# It is kept as text, in `examples/tutorial.py`. To open it as a notebook:
#
#     pip install ".[train]" jupyterlab jupytext
#     jupytext --to ipynb examples/tutorial.py
#     jupyter lab examples/tutorial.ipynb
#
# ## Make an env
#
# A network has 11 stations and 100 users, and each user asks for 1 to 2 Mbit/s. Users are grouped
# in *clusters* of up to five, whose members are served on the same frequencies at different powers.
# An action gives each cluster a share of the band, and a share of its station's power. The *shield*
# repairs an action that would miss a demand, so the agent only has to raise the total rate.

# %%
from typing import Any

import gymnasium as gym
import matplotlib.pyplot as plt
import numpy as np
from stable_baselines3 import PPO

import agents
import baselines
import noma_gym
from noma_gym.wrappers import Compact

ENV_ID = "NomaHetNet-PerfectSIC-v0"
env = gym.make(ENV_ID, shield=True)
observation, _ = env.reset(seed=0)  # the very first one compiles the simulator, for a minute
print(env.observation_space.shape, env.action_space.shape)

# %% [markdown]
# ## Look at it
#
# The observation has a row for each cluster. `decode_observation` turns it back into dBm and bit/s.

# %%
clusters = noma_gym.decode_observation(observation, env.get_wrapper_attr("scenario"))
print(clusters.mask.sum(), "clusters. The first one's members receive, in dBm:")
print(clusters.rx_power_dbm[0].round(1))

# %% [markdown]
# An action of zeros splits everything equally. With `render_mode="human"`, a notebook shows the
# step below its cell. Each cluster's strongest user gets the spare rate, and the others their
# demand or a little more.

# %%
shown = gym.make(ENV_ID, shield=True, render_mode="human")
shown.reset(seed=0)
observation, reward, terminated, truncated, info = shown.step(np.zeros(56))
print(f"The equal split scores {info['score_bps'] / 1e6:.0f} Mbit/s.")

# %% [markdown]
# ## Train with plain Stable-Baselines3
#
# SB3's defaults do badly on the env's 56 raw actions. `Compact` offers six in their place, each of
# which tilts the split toward one kind of cluster. SB3's seed also draws the networks, so we keep
# it clear of the test networks below.

# %%
small = Compact(gym.make(ENV_ID, shield=True))
model = PPO("MlpPolicy", small, seed=1000).learn(16_000)

# %% [markdown]
# ## Compare
#
# A seed fixes the network, so every policy plays the same ones. `subgradient` is the paper's
# algorithm, `optimal` is a search for the best action, and `pretrained` is the agent that we ship.


# %%
def scores(policy: Any, env: gym.Env) -> np.ndarray:
    """The score, in Mbit/s, on each of 30 test networks."""
    found = []
    for seed in range(30):
        observation, _ = env.reset(seed=seed)
        action, _ = policy.predict(observation, deterministic=True)
        info = env.step(action)[4]
        found.append(info["score_bps"] / 1e6)
    return np.array(found)


results = {
    "equal": scores(baselines.make("equal", env), env),
    "subgradient": scores(baselines.make("subgradient", env), env),
    "your PPO": scores(model, small),
    "pretrained": scores(agents.load("pretrained", env), env),
    "optimal": scores(baselines.make("optimal", env), env),
}
for name, found in results.items():
    print(f"{name:12} {found.mean():.1f} Mbit/s")

# %% [markdown]
# ## Plot
#
# Networks differ more than policies do, so we plot each policy's gain over the equal split on the
# same network.

# %%
gains = {name: found - results["equal"] for name, found in results.items() if name != "equal"}
figure, axes = plt.subplots(figsize=(6, 3.5))
axes.boxplot(list(gains.values()))
axes.set(xticklabels=list(gains), ylabel="gain over the equal split (Mbit/s)")
plt.show()

# %% [markdown]
# ## Where to go next
#
# - `noma-gym compare` makes such a table with intervals, and takes a file from `model.save`. See
#   [training and comparing](../docs/training.md).
# - This id leaves little to win. Try `NomaHetNet-Reuse-v0`, where
#   [the cells interfere](../docs/shared-band.md).
