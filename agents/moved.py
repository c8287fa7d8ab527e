"""Modules that released versions named in SB3's zips and in pickles, and where they are now.

A row is added whenever such a class moves, and none is ever removed.
"""

NEW_HOMES = {
    "heads": "networks.heads",
    "layout": "networks.layout",
    "muon": "learners.muon",
    "off_policy": "policies.off_policy",
    "placing_policy": "policies.placing",
    "runs": "storage.runs",
    "vec_env": "envs.native",
    "cluster_network": "networks.pooled",
    "need_network": "networks.dedicated_bands",
    "needs": "networks.least_bandwidth",
    "station_network": "networks.retired.stations",
    "stations": "policies.stations",
    "through_compact": "storage.spaces",
}
