"""The one check of a trained model against an env: for a run, its zips and its ONNX files."""

import warnings
from typing import Any

from agents.ranges import outside
from agents.trainable import TRAINING, training_of
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.kinds import has_shield, kind_of, own_spaces
from noma_gym.problems import UserLayout

OWN_METHOD = 'See "Your own method", in docs/own-method.md.'
_TRAINED_WITH = ["clustering", "spectrum", "cluster_size", "dynamics", "deadline_steps", "shield"]
_TRAINED_WITH += ["n_users", "n_small_cells", "shares", "power_split", "n_subbands"]


def trained_with(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    """Those of a run's ``fields`` that ``check_fit`` reads."""
    own = (*TRAINING[kind].fixed_fields, *TRAINING[kind].told_fields) if kind in TRAINING else ()
    return {name: fields[name] for name in (*_TRAINED_WITH, *own)}


def spaces_as_text(scenario: Any, policy: str) -> str:
    """All that a problem's weights depend on. Our own network serves any size."""
    if policy == "cluster" and (name := training_of(scenario).policy_class(scenario)):
        return f"the spaces of {name.removesuffix('Policy')} with access={scenario.access}"
    seen, acts = own_spaces(scenario)
    if policy != "mlp" and scenario.by_user:
        users = UserLayout(acts)
        row = seen.shape[0] // users.count
        return f"{row} observed numbers and actions in {users.spaces[0]}, for each user"
    return f"{seen.shape[0]} observed numbers and actions in {acts}"


def check_weights(model: str, record: dict[str, Any], scenario: Scenario) -> None:
    """Weights of the right shape can still read another layout, so compare the fields."""
    if (trained := record.get("trained_with")) is None:  # then only its spaces can be checked
        return
    if record["kind"] != kind_of(scenario).name:
        raise InputError(
            f"{model} was trained on {record['env']}, whose actions are of another kind. Play it "
            "on that id, with compare or agents.load."
        )
    if "spaces" in trained:  # of a problem
        if trained["spaces"] != (here := spaces_as_text(scenario, record["policy"])):
            raise InputError(
                f"The weights of {model} need {trained['spaces']}, and this env has {here}. Play "
                f"it on {record['env']}, with the fields that it was trained with."
            )
        return
    names = [*training_of(scenario).fixed_fields]
    if scenario.queued:
        names.append("deadline_steps")
    if record["policy"] == "mlp":
        names += ["cluster_size", "n_users", "n_small_cells", *training_of(scenario).told_fields]
    elif record["policy"] == "compact":  # the shield sets how far its tilts reach
        names = ["spectrum", "shield"]
    if "agent" in (trained["power_split"], scenario.power_split):
        names.append("power_split")
    changed = (n for n in dict.fromkeys(names) if trained[n] != getattr(scenario, n))
    if wanted := [f"{name}={trained[name]}" for name in changed]:
        raise InputError(
            f"The weights of {model} do not fit this env. They need {', '.join(wanted)}."
        )


def _lacks_its_shield(record: dict[str, Any], scenario: Scenario) -> bool:
    return record.get("trained_with", {}).get("shield") and not has_shield(scenario)


def _ranges_left(record: dict[str, Any], scenario: Scenario) -> dict[str, str]:
    if not record.get("ranges"):
        return {}
    return outside(record["ranges"], training_of(scenario).ranges(scenario), scenario)


def caveats_of(record: dict[str, Any], scenario: Scenario) -> list[str]:
    """What ``check_fit`` warns of, for a caption. Each follows the model's name."""
    caveats = []
    if _lacks_its_shield(record, scenario):
        caveats.append("was trained with the shield, and played without it.")
    if left := _ranges_left(record, scenario):
        caveats.append(f"played outside its training ranges, which had {'; '.join(left)}.")
    return caveats


def check_fit(model: str, record: dict[str, Any], scenario: Scenario, run: str = "its run") -> None:
    """Refuse an env that the model cannot play, and warn of one that it was not trained for."""
    check_weights(model, record, scenario)
    if _lacks_its_shield(record, scenario):
        warnings.warn(f"{model} was trained with the shield: set shield=True.", stacklevel=3)
    if left := _ranges_left(record, scenario):
        ranges = "; ".join(f"{trained} (here {here})" for trained, here in left.items())
        warnings.warn(
            f"{model} was trained on {ranges}, so it may do badly. To train it further, run "
            f"noma-gym train --from {run} with this env's --env and --set.",
            stacklevel=3,
        )
