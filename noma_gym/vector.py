"""The vector entry point that stored env specs of the first release name."""

from noma_gym.envs import NomaVectorEnv as NomaVectorEnv
