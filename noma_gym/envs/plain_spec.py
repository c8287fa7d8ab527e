"""An env's spec as plain data, since Minari and others store it as JSON."""

import base64
import dataclasses
import enum
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from noma_gym.config import DATA_FIELDS, PROBLEM, given_as_data, plain_fields
from noma_gym.files import InMemory

_ARRAY = {"dtype", "real", "imag"}  # the keys of the dict that stands for an array
_FILE = {"name", "base64"}  # and for data that was given in place of a file


def _plain(name: str, value: Any, keeps_arrays: bool) -> Any:
    if isinstance(value, InMemory):
        return {"name": str(value), "base64": value.in_base64}
    if isinstance(value, np.ndarray) and keeps_arrays:
        imag = value.imag.tolist() if value.dtype.kind == "c" else None
        return {"dtype": value.dtype.str, "real": value.real.tolist(), "imag": imag}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if name == "autoreset_mode" and isinstance(value, enum.Enum):
        return value.value
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def with_arrays(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a plain spec, as they were given."""
    given = dict(fields)
    for name, value in fields.items():
        if isinstance(value, dict) and value.keys() == _FILE and name in DATA_FIELDS:
            given[name] = InMemory.of(
                os.path.basename(value["name"]), base64.b64decode(value["base64"])
            )
        if isinstance(value, dict) and value.keys() == _ARRAY:
            given[name] = np.array(value["real"], value["dtype"])
            if value["imag"] is not None:
                given[name].imag = value["imag"]
    return given


class WithPlainSpec:
    _spec: EnvSpec | None = None
    scenario: Any

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """A ``Scenario`` takes a list for an array, but a ``Problem`` must get its array back."""
        if spec is not None:
            keeps_arrays = PROBLEM in spec.kwargs
            kwargs = dict(spec.kwargs)
            for name in given_as_data(kwargs):  # of which the scenario has made a file already
                kwargs[name] = plain_fields(self.scenario)[name]
            kwargs = {name: _plain(name, x, keeps_arrays) for name, x in kwargs.items()}
            kwargs.pop("_task", None)
            spec = dataclasses.replace(spec, kwargs=kwargs)
        self._spec = spec
