"""Modules that released versions named in pickles and env specs, and where their names are now.

A stored ``EnvSpec`` holds its entry point, and a pickle holds each class's module. So a row is
added here whenever a public class moves, and none is ever removed.
"""

import importlib
import sys

_NEW_HOMES = {
    "env": "envs",  # NomaEnv
    "errors": "checks",  # InputError
    "observation": "interface",  # Observation
    "scenario": "config",  # Scenario
    "solver": "slave",  # ClusterSolution
    "values": "simulation.outcome",  # Outcome and Allocation
    "vector": "envs",  # NomaVectorEnv
}


def keep_old_names() -> None:
    for old, new in _NEW_HOMES.items():
        module = sys.modules[f"noma_gym.{old}"] = importlib.import_module(f"noma_gym.{new}")
        setattr(sys.modules["noma_gym"], old, module)
