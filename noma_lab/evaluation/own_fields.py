"""A row's own scenario fields, such as OMA's cluster size, on the other rows' networks."""

from typing import Any

import baselines
from noma_gym.checks import MAX_CLUSTER_SIZE, InputError, check_count
from noma_gym.config import ProblemScenario, Scenario, Task
from noma_gym.envs import warn_of_idle_fields
from noma_gym.kinds import allocates, kind_of
from noma_gym.problems import meet_the_same_states
from noma_lab.evaluation.policies import OPPONENTS, Policy, split_fields
from noma_lab.evaluation.scoring import fair_search

# These change how a network is served, and neither the network nor what a rate is worth.
_OF_A_ROW = "cluster_size clustering matching_weights access power_split fixed_share".split()
_OF_A_ROW += "ftpa_exponent surplus best_effort shares shield sic_error sensitivity_dbm".split()
_OF_A_ROW += ["evm", "max_bps_per_hz"]
_CHOOSE_SHARES = "optimal robust max_weight clairvoyant subgradient centralized evolution".split()


def _freed(name: str, scenario: Scenario, fields: dict[str, Any]) -> dict[str, Any]:
    """A row's ``fields``, with softmax shares if linear ones would hold its optimiser back.

    Those give a cluster at most twice the mean power, which binds from three clusters on. They do
    let a station send less, which a search on a user's reward may need.
    """
    if not (allocates(scenario) and scenario.shares == "linear" and name in _CHOOSE_SHARES):
        return fields
    size = fields.get("cluster_size", scenario.cluster_size)
    check_count("cluster_size", size, MAX_CLUSTER_SIZE)
    if scenario.n_users <= 2 * size or (name == "evolution" and scenario.reward_function):
        return fields
    return fields | {"shares": fields.get("shares", "softmax")}


def _spelt_out(task: Task, policy: Policy) -> tuple[Policy, dict[str, Any]]:
    policy, fields = split_fields(policy, scenario := task.scenario())
    name, at, options = policy.partition("@") if isinstance(policy, str) else ("", "", "")
    if name in baselines._classes_for(scenario):
        return policy, _freed(name, scenario, fields)
    if name in (rows := baselines._rows_for(scenario)):
        player, usual = split_fields(rows[name], scenario)
        return f"{player}{at}{options}", usual | fields
    if name not in OPPONENTS:
        return policy, fields
    if name not in (kind := kind_of(scenario)).opponents:
        own = ", ".join([*baselines._classes_for(scenario), *rows, *kind.opponents])
        raise kind.offers_no(f"{name}. Choose from {own}.")
    search = fair_search(scenario)
    usual = {field: x for field, x in OPPONENTS[name].items() if x != getattr(scenario, field)}
    return search + at + options, _freed(search, scenario, usual | fields)


def fields_of(task: Task, policy: Policy) -> dict[str, Any]:
    return _spelt_out(task, policy)[1]


def as_played(task: Task, policy: Policy) -> tuple[Task, Policy]:
    """The task with the row's own fields, and the policy without them."""
    player, fields = _spelt_out(task, policy)
    if not fields:
        return task, player
    if isinstance(task.scenario(), ProblemScenario):
        if not meet_the_same_states(task.scenario(), task.changed(**fields).scenario()):
            raise InputError(
                f"{policy} would meet other states than the other rows, since draw or advance "
                f"depends on {' or '.join(fields)}. Set that for all rows, or sweep it."
            )
        return task.changed(**fields), player
    for name in fields.keys() - _OF_A_ROW:
        raise InputError(
            f"{policy} cannot have its own {name}, which would change the networks or the score. "
            f"Set it for all rows, or sweep it. A row may set {', '.join(_OF_A_ROW)}."
        )
    # The task's fields that only other rows read give no warning.
    of_the_row = Task(task.env_id, task.fields | fields, is_checked=True)
    scenario = of_the_row.scenario()
    if kind_of(scenario).name != kind_of(task.scenario()).name:
        raise InputError(f"{policy} would pose another kind of problem. Compare it on its own id.")
    warn_of_idle_fields(scenario, split_fields(policy, scenario)[1])
    return of_the_row, player
