"""The entry point that stored env specs of the first release name."""

from noma_gym.envs import NomaEnv as NomaEnv
