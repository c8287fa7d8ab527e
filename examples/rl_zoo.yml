# python -m rl_zoo3.train --algo ppo --env NomaHetNet-Congested-v0 --gym-packages noma_gym \
#     --conf-file examples/rl_zoo.yml
NomaHetNet-Congested-v0:
  policy: agents.ClusterPolicy
  n_timesteps: 100000
  n_envs: 16
  n_steps: 128
  batch_size: 256
  n_epochs: 2
  gamma: 0.0
  learning_rate: lin_0.002
  env_kwargs:
    episode_steps: 1
