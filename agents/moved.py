"""Modules that released versions named in SB3's zips and in pickles, and where they are now.

A row is added whenever such a class moves, and none is ever removed.
"""

NEW_HOMES = {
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
