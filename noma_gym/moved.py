"""Modules that released versions named in pickles and env specs, and where their names are now.

A stored ``EnvSpec`` holds its entry point, and a pickle holds each class's module. So a row is
added here whenever a class moves, and none is ever removed. A module that was split has several
homes, with spaces between them.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

NEW_HOMES = {
    "env": "envs",  # NomaEnv
    "errors": "checks",  # InputError
    "observation": "hetnet.observation",  # Observation
    "scenario": "config",  # Scenario
    "solver": "hetnet.slave",  # ClusterSolution
    "values": "core hetnet.slave",  # Outcome and Allocation
    "vector": "envs",  # NomaVectorEnv
    "clustering": "hetnet.clustering",
    "clustering.other_rules": "hetnet.clustering.other_rules",
    "clustering.rank_rule": "hetnet.clustering.rank_rule",
    "interface": "hetnet.observation hetnet.action",
    "interface.compact_codec": "wrappers.compact_codec",
    "interface.gradient": "hetnet.action.gradient",
    "interface.observation_reader": "hetnet.observation.reader",
    "interface.shield": "hetnet.action.shield",
    "interface.user_rows": "wrappers.user_rows",
    "simulation": "core hetnet.simulation",
    "simulation.cluster_search": "hetnet.placing.search",
    "simulation.outcome": "core.outcome",
    "simulation.own_rewards": "core.own_rewards",
    "simulation.pipeline": "hetnet.simulation.pipeline",
    "simulation.placing": "hetnet.placing.simulator",
    "simulation.simulator": "hetnet.simulation.simulator",
    "slave": "hetnet.slave core",
    "slave.one_cluster": "hetnet.slave.one_cluster",
    "slave.tables": "hetnet.slave.tables core.radio",
    "world.interference": "hetnet.interference",
}


class _OldNames:
    """An importer, so that a new home is loaded only when one of its names is asked for."""

    def __init__(self, package: str, new_homes: dict[str, str]) -> None:
        self._homes = {
            f"{package}.{old}": [f"{package}.{new}" for new in homes.split()]
            for old, homes in new_homes.items()
        }

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in self._homes else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        def find(name: str) -> Any:
            homes = [] if name.startswith("__") else self._homes[module.__name__]
            for home in map(importlib.import_module, homes):
                if hasattr(home, name):
                    return getattr(home, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


def keep_old_names(package: str, new_homes: dict[str, str]) -> None:
    """They come first, or the cache that git leaves in an old folder would pass for a package."""
    sys.meta_path.insert(0, _OldNames(package, new_homes))  # type: ignore[arg-type]
