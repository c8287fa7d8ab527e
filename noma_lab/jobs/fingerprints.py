"""Digests of what a sweep's results depend on, so that no stale result passes for a new one."""

import functools
import hashlib
import re
import sys
import sysconfig
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

import noma_gym
from noma_gym.config import Task, file_digests
from noma_lab.evaluation.episodes import Player
from noma_lab.evaluation.rows import resolve
from noma_lab.evaluation.tally import OwnMetrics

OUR_CODE = "noma-gym's code"
FIRST_EPISODES = 3
_PACKAGES = ("noma_gym", "baselines", "agents", "noma_lab")
_OF_PYTHON = tuple(sysconfig.get_path(name) for name in ("stdlib", "scripts"))
_HOW_TO_START = re.compile(rb",\s*(resume|overwrite)\s*=\s*\w+")  # which a script may change


def _digest(*parts: bytes) -> str:
    return hashlib.sha256(b"".join(parts)).hexdigest()[:16]


def of_text(thing: Any) -> str:
    """Without objects' addresses, which differ from one process to the next."""
    return _digest(re.sub(" at 0x[0-9a-fA-F]+", "", ascii(thing)).encode())


@functools.cache
def _of_our_files() -> str:
    root = Path(noma_gym.__file__).parents[1]
    paths = sorted(path for name in _PACKAGES for path in (root / name).rglob("*"))
    return _digest(*(x.read_bytes() for x in paths if x.suffix in (".py", ".toml", ".npz")))


def of_code(known: Collection[str] = ()) -> dict[str, str]:
    """Ours, and each module that is imported and no installed library, but for those ``known``."""
    found = {OUR_CODE: f"{noma_gym.__version__} {_of_our_files()}"}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.partition(".")[0] in _PACKAGES:
            continue
        is_a_library = file.startswith(_OF_PYTHON) or re.search("(site|dist)-packages", file)
        title = f"the script {Path(file).name}" if name.endswith("main__") else f"the module {name}"
        if not is_a_library and title not in known and Path(file).is_file():
            found[title] = _digest(_HOW_TO_START.sub(b"", Path(file).read_bytes()))
    return found


def of_fields(task: Task) -> str:
    fields = task.resolved() | file_digests(task.scenario())
    return of_text([task.env_id.rpartition(":")[2], fields])


def of_first_episodes(task: Task, seeds: range, metrics: OwnMetrics) -> str:
    """What is seen and earned in them under random actions. That shows any change to the draws."""
    first = seeds[:FIRST_EPISODES]
    numbers = [task.make_vec(len(first)).reset(seed=first)[0]]
    try:
        numbers += Player(resolve("random", task), 1, metrics).play(first).episodes.values()
    except Exception as error:  # a user's code need not take random actions
        return of_text([error, numbers[0].tolist()])
    return _digest(ascii([*metrics]).encode(), *(np.float32(x).tobytes() for x in numbers))
