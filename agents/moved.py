"""Modules that released versions named in SB3's zips and in pickles, and where they are now.

A row is added whenever such a class moves, and none is ever removed.
"""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_NEW_HOMES = {
    "agents.heads": "agents.networks.heads",
    "agents.layout": "agents.networks.layout",
    "agents.muon": "agents.learners.muon",
    "agents.off_policy": "agents.policies.off_policy",
    "agents.placing_policy": "agents.policies.placing",
    "agents.runs": "agents.storage.runs",
    "agents.vec_env": "agents.envs.native",
    "agents.cluster_network": "agents.networks.pooled",
    "agents.need_network": "agents.networks.dedicated_bands",
    "agents.needs": "agents.networks.least_bandwidth",
    "agents.station_network": "agents.networks.retired.stations",
    "agents.stations": "agents.policies.stations",
    "agents.through_compact": "agents.storage.spaces",
}


class _OldNames:
    """An importer, so that torch is loaded only when an old name is asked for."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _NEW_HOMES else None  # type: ignore[arg-type]

    def create_module(self, _spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(_NEW_HOMES[module.__name__])


def keep_old_names() -> None:
    sys.meta_path.append(_OldNames())  # type: ignore[arg-type]
