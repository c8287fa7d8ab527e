"""A run that trains on several values of some fields: ``mix={"n_users": [4, 8, 12]}``."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from noma_gym.checks import InputError
from noma_gym.config import FILE_FIELDS, OF_STORED_STATES, Task

Mix: TypeAlias = dict[str, list[Any]]
_MOST_SCENARIOS = 64
_EXAMPLE = 'mix={"n_users": [4, 8, 12]}, or --mix n_users=4,8,12'


def checked_mix(mix: Any, task: Task) -> Mix | bool:
    """With its values as a run stores them."""
    if not mix or mix is True:
        return bool(mix)
    if not isinstance(mix, Mapping):
        raise InputError(f"mix is True, or has the values of some fields, as in {_EXAMPLE}.")
    for name, values in mix.items():
        if not (isinstance(values, list | tuple | range | np.ndarray) and len(values)):
            raise InputError(f"mix needs a list of values for {name}, as in {_EXAMPLE}.")
        if name in (*FILE_FIELDS, *OF_STORED_STATES):
            raise InputError(f"A run has one set of data, so mix cannot vary {name}.")
    if math.prod(map(len, mix.values())) > _MOST_SCENARIOS:
        raise InputError(f"mix has over {_MOST_SCENARIOS} combinations. Give fewer values.")
    stored: Mix = {name: [] for name in mix}
    for mixed in tasks_in({name: [*values] for name, values in mix.items()}, task):
        for name, values in stored.items():
            if name in mixed.given_in_python():
                raise InputError(f"A run cannot store the values of {name}. Mix numbers or text.")
            if mixed.resolved()[name] not in values:
                values.append(mixed.resolved()[name])
    return stored


def tasks_in(mix: Mix | None, task: Task) -> list[Task]:
    """One for each combination of the values. Without a mix, that is the task itself."""
    names, values = [*(mix or {})], (mix or {}).values()
    return [task.changed(**dict(zip(names, x, strict=True))) for x in itertools.product(*values)]
