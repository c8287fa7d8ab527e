"""The paper's hierarchy in PettingZoo. Needs the multiagent extra."""

import noma_gym

env = noma_gym.parallel_env("NomaHetNet-Small-v0")
observations, _ = env.reset(seed=0)
while env.agents:
    actions = {agent: 0.1 * env.action_space(agent).sample() for agent in env.agents}
    observations, rewards, _, _, infos = env.step(actions)
print("Agents:", *observations)
print(f"Sum rate: {infos['bandwidth']['sum_rate_bps'] / 1e6:.0f} Mbit/s")
