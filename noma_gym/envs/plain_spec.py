"""An env's spec as plain data, since Minari and others store it as JSON."""

import dataclasses
import enum
import os
from typing import Any

import numpy as np
from gymnasium.envs.registration import EnvSpec

from noma_gym.config import PROBLEM

_ARRAY = {"dtype", "real", "imag"}  # the keys of the dict that stands for an array


def _plain(name: str, value: Any, keeps_arrays: bool) -> Any:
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
        if isinstance(value, dict) and value.keys() == _ARRAY:
            given[name] = np.array(value["real"], value["dtype"])
            if value["imag"] is not None:
                given[name].imag = value["imag"]
    return given


class WithPlainSpec:
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        """A ``Scenario`` takes a list for an array, but a ``Problem`` must get its array back."""
        if spec is not None:
            keeps_arrays = PROBLEM in spec.kwargs
            kwargs = {name: _plain(name, x, keeps_arrays) for name, x in spec.kwargs.items()}
            kwargs.pop("_task", None)
            spec = dataclasses.replace(spec, kwargs=kwargs)
        self._spec = spec
