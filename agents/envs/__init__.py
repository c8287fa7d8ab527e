"""SB3's vector envs: the native one, and the wrappers that training puts around it."""

from agents.envs.native import NomaVecEnv
from agents.envs.remembering import training_envs
from agents.envs.wrappers import AboveEqual, CompactVecEnv, EachUserVecEnv, FlatVecEnv, JoinedVecEnv
