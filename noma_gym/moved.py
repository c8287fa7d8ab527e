"""Modules that released versions named in pickles and env specs, and where their names are now.

A stored ``EnvSpec`` holds its entry point, and a pickle holds each class's module. So a row is
added here whenever a public class moves, and none is ever removed.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

NEW_HOMES = {
    "noma_gym.env": "noma_gym.envs",  # NomaEnv
    "noma_gym.errors": "noma_gym.checks",  # InputError
    "noma_gym.observation": "noma_gym.interface",  # Observation
    "noma_gym.scenario": "noma_gym.config",  # Scenario
    "noma_gym.solver": "noma_gym.slave",  # ClusterSolution
    "noma_gym.values": "noma_gym.simulation.outcome",  # Outcome and Allocation
    "noma_gym.vector": "noma_gym.envs",  # NomaVectorEnv
}


class _OldNames:
    """An importer, so that a module is loaded only when its old name is asked for."""

    def __init__(self, new_homes: dict[str, str]) -> None:
        self._new_homes = new_homes

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._new_homes else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(self._new_homes[module.__name__])


def keep_old_names(new_homes: dict[str, str]) -> None:
    sys.meta_path.append(_OldNames(new_homes))  # type: ignore[arg-type]
