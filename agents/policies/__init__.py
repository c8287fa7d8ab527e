"""The networks as SB3 policies, and the stations that decide alone."""

from agents.policies.each_user import EachUser
from agents.policies.off_policy import ClusterSacPolicy, ClusterTd3Policy
from agents.policies.on_policy import ClusterPolicy, RunPolicy
from agents.policies.placing import PlacingPolicy
from agents.policies.problem import ProblemPolicy, told_of
from agents.policies.single_cell import MISOPolicy, MulticarrierPolicy, UplinkPolicy
from agents.policies.stations import Stations
from agents.policies.subbands import SubbandPolicy

NeedPolicy = RunPolicy  # as stored zips of the second release name it
