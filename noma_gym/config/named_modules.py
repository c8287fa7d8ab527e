"""Keeps a scenario file or a run from importing a module, which would run that module's code."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import gymnasium as gym

from noma_gym.checks import InputError, imported
from noma_gym.config.presets import preset
from noma_gym.config.problems import PROBLEM
from noma_gym.config.scenario import FUNCTION_FIELDS


def _modules_of(env_id: str, fields: Mapping[str, Any]) -> Iterator[str]:
    """The id's own comes first, and must be imported before the next is asked for."""
    module, _, name = env_id.rpartition(":")
    if module and name not in gym.registry:
        yield module
    if PROBLEM not in preset(env_id):  # whose fields are never imported
        for value in map(fields.get, FUNCTION_FIELDS):
            if isinstance(value, str) and ":" in value:
                yield value.partition(":")[0]


def check_modules(
    source: str, env_id: str, fields: Mapping[str, Any], command_line: Iterable[str] = ()
) -> None:
    """Refuse a module that is neither imported already, nor named on the ``command_line``."""
    if PROBLEM in fields:
        raise InputError(f"{source} sets {PROBLEM}, which is no field. Remove it.")
    named = {x for word in command_line for x in re.findall(r"(?:^|[=,])\s*([^=,:]*):", word)}
    for module in _modules_of(env_id, fields):
        if module in named:
            imported(module)
        elif module not in sys.modules:
            raise InputError(
                f"{source} names the module {module}, and importing that would run its code. If "
                f"you trust it, pass --import {shlex.quote(module)}. In Python, import it first."
            )
