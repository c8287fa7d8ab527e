"""The finished cells in a sweep's folder, from which it resumes."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from noma_gym.checks import InputError
from noma_gym.files import read_json, write_json
from noma_lab.evaluation.episodes import Evaluation, Player
from noma_lab.evaluation.policies import Policy
from noma_lab.jobs import fingerprints
from noma_lab.jobs.cells import Cell, Finished, unpack
from noma_lab.reports.folder import remove_report

CELL_FORMAT = 1
_RESULT = "cell.json"


def cells_in(root: Path) -> list[Path]:
    return [path.parent for path in sorted(root.glob(f"cells/*/{_RESULT}"))]


def run_folder(root: Path, title: str, algo: str, seed: int) -> Path:
    return root / "cells" / f"{algo}-seed{seed}-{fingerprints.of_text(title)[:12]}"


def read_cell(folder: Path) -> dict[str, Any]:
    stored = read_json(folder / _RESULT, CELL_FORMAT)
    return stored | {"evaluation": Evaluation(**stored["evaluation"])}


def _changed(then: dict[str, Any], now: dict[str, Any]) -> list[str]:
    return [name for name in now if then.get(name, now[name]) != now[name]]


def _plays_otherwise(player: Player, seeds: range, stored: Evaluation) -> bool:
    """A notebook's code has no file, but an edit to it shows in what it earns."""
    if not player.is_users_code:
        return False
    first = seeds[: fingerprints.FIRST_EPISODES]
    rewards = player.play(first).episodes["reward"]
    if np.allclose(rewards, stored.episodes["reward"][: len(first)], 1e-6, 0):
        return False
    # One that does not even repeat itself draws random numbers, and cannot be checked.
    return np.array_equal(rewards, player.play(first).episodes["reward"])


class KeptCells:
    """Unless it resumes, the folder's earlier cells and report go when the first new cell comes."""

    def __init__(self, root: Path, cells: list[Cell], resumes: bool) -> None:
        self._root, self._resumes = root, resumes
        self._code = fingerprints.of_code()  # as at the start, whatever is saved meanwhile
        self._is_cleared = False
        self._folders = {cell.policy: self._folder_for(cell) for cell in cells}

    def _folder_for(self, cell: Cell) -> Path:
        policy, cells = cell.policy, (self._root / "cells").resolve()
        if policy.trains:
            return Path(policy.name)
        is_a_path = isinstance(policy.source, str) and Path(policy.source).exists()
        if not self._resumes and is_a_path and cells in Path(policy.source).resolve().parents:
            raise InputError(f"Overwriting would delete {policy.source}. Choose another --out.")
        name = fingerprints.of_text([cell.title, policy.name, cell.place])
        return self._root / "cells" / f"played-{name[:12]}"

    def _refusal(self, changed: str) -> InputError:
        return InputError(
            f"Cannot resume {self._root}: there is a change in {changed} since it was started, so "
            "its finished cells would be stale. Choose another --out, or pass --overwrite to play "
            "and train everything anew. The runs in its cells can still be given as policies."
        )

    def _check_code(self, stored: list[dict[str, Any]]) -> None:
        self._code |= fingerprints.of_code(known=self._code)
        for cell in stored:
            for name in _changed(cell.get("code", {fingerprints.OUR_CODE: None}), self._code):
                raise self._refusal(name)

    def finished(
        self, cells: list[Cell], players: dict[Policy, Player]
    ) -> dict[Policy, Evaluation]:
        """Those of the ``cells`` that it keeps, once they are shown to be what would come now."""
        stored = {x: read_cell(x) for x in cells_in(self._root)} if self._resumes else {}
        self._check_code([*stored.values()])
        found = {}
        for cell in (x for x in cells if self._folders[x.policy] in stored):
            kept, player = stored[self._folders[cell.policy]], players.get(cell.policy)
            found[cell.policy] = kept["evaluation"]
            for name in _changed(kept["recipe"], cell.recipe(player.model if player else None)):
                raise self._refusal(f"{name} of {cell.name}")
            if player and _plays_otherwise(player, cell.seeds, kept["evaluation"]):
                raise self._refusal(f"the actions of {cell.name}")
        self._check_code([*stored.values()])  # playing may have imported more
        return found

    def add(self, cell: Cell, finished: Finished) -> Finished | InputError:
        """The result is written last, so its presence marks a finished cell."""
        self._code |= fingerprints.of_code(known=self._code)
        for name in _changed(self._code, finished.code):
            return InputError(f"The worker of {cell.name} has another version of {name}.")
        self._code |= finished.code
        if not self._is_cleared:
            remove_report(self._root)
            for folder in [] if self._resumes else cells_in(self._root):
                shutil.rmtree(folder)
            self._is_cleared = True
        unpack(finished.run, folder := self._folders[cell.policy])
        content: dict[str, Any] = {"recipe": finished.recipe, "code": self._code}
        content["evaluation"] = finished.evaluation._asdict()
        write_json(folder / _RESULT, CELL_FORMAT, content)
        return finished
