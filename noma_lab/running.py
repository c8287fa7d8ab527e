"""Plays the plans of a comparison or a sweep, and reports whatever finished."""

import os
import sys
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from noma_gym.checks import InputError
from noma_lab.evaluation.episodes import Evaluation, Player
from noma_lab.evaluation.policies import Policy
from noma_lab.jobs import backends, cells
from noma_lab.jobs.cells import Cell, Finished
from noma_lab.jobs.kept_cells import KeptCells
from noma_lab.plan import Plan
from noma_lab.reports import folder
from noma_lab.reports.result import Result, printed_on_failure
from noma_lab.reports.table import Table, frame_of
from noma_lab.side_by_side import SideBySide

_NOT_ASKED_FOR = ", as the reference. To skip it, pass --reference none (in Python, reference=None)"
# Plays jobs in other processes, and yields each one's index and result as it finishes.
Backend: TypeAlias = Callable[[list[cells.Job]], Iterator[tuple[int, Any]]]
Results: TypeAlias = Generator[tuple[Cell, Finished | Exception], None, None]


class Running:
    """A mistake in the input stops it before anything plays. After that, only Ctrl-C does."""

    def __init__(
        self, command: str, out: str | os.PathLike[str] | None, workers: int | None, progress: bool
    ) -> None:
        self._command, self.out = command, None if out is None else Path(out)
        self._workers, self._progress = backends.checked_workers(workers), progress
        self._plans: dict[str, Plan | None] = {}
        self._players: dict[Policy, Player] = {}
        self._played: dict[Policy, Evaluation] = {}
        self._errors: list[BaseException] = []
        self.cells: list[Cell] = []

    def _say(self, text: str) -> None:
        if self._progress:
            print(text, file=sys.stderr, flush=True)

    def _fail(self, name: str, error: Exception) -> None:
        reason = backends.reason_of(error).removeprefix(f"{name}: ")
        self._say(f"{name} failed: {reason}")
        self._errors.append(error)

    def _prepared(self, name: str, make: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return make(*arguments)
        except (InputError, ModuleNotFoundError):
            raise
        except Exception as error:  # a user's code may raise anything
            self._fail(name or "The problem", error)
            return None

    def add(self, title: str, make_plan: Callable[[], Plan]) -> None:
        """One point, whose policies are loaded now."""
        plan = self._plans[title] = self._prepared(title, make_plan)
        names: list[str] = []
        for policy in plan.everyone() if plan else ():
            cell = Cell(title, policy, names.count(policy.name), plan.seeds, plan.metrics)
            names.append(policy.name)
            if not policy.trains:
                options = (policy, self._workers, plan.metrics)
                self._players[policy] = self._prepared(cell.name, Player, *options)
            if policy.trains or self._players[policy]:
                self.cells.append(cell)

    def _here(self, todo: list[Cell], with_recipes: bool) -> Results:
        for cell in todo:
            plan: Any = self._plans[cell.title]
            is_a_row = any(cell.policy in group for group in plan.rows.values())
            is_unasked = not is_a_row and cell.policy in plan.ends[1]
            self._say(f"Playing {cell.name}{_NOT_ASKED_FOR if is_unasked else ''}")
            try:
                if cell.policy.trains:
                    yield cell, cells.train_and_play(cell, cell.policy.files(), self._progress)
                    continue
                player = self._players[cell.policy]
                recipe = cell.recipe(player.model) if with_recipes else {}
                evaluation = player.evaluate(cell.seeds, cell.name if self._progress else "")
                yield cell, Finished(evaluation, recipe, {}, {})
            except Exception as error:
                yield cell, error

    def _elsewhere(self, todo: list[Cell], backend: Backend) -> Results:
        for count, (index, result) in enumerate(backend([*map(cells.Job.of, todo)]), 1):
            self._say(f"[{count}/{len(todo)}] {todo[index].name}")
            if isinstance(result, backends.Failed):
                result = ChildProcessError(f"{todo[index].name}: {result.reason}.")
            yield todo[index], result

    def play(self, kept: KeptCells | None = None, backend: Backend | None = None) -> None:
        """Without a ``backend``, the cells are played in this process."""
        if kept and (finished := kept.finished(self.cells, self._players)):
            self._played |= finished
            self._say(f"{len(self.cells)} cells, {len(finished)} already finished.")
        todo = [cell for cell in self.cells if cell.policy not in self._played]
        if backend and todo:
            results = self._elsewhere(todo, backend)
        else:
            results = self._here(todo, with_recipes=kept is not None)
        try:
            for cell, result in results:
                if kept and isinstance(result, Finished):
                    result = kept.add(cell, result)
                if isinstance(result, Finished):
                    self._played[cell.policy] = result.evaluation
                else:
                    self._fail(cell.name, result)
        except KeyboardInterrupt:
            hint = "To go on, pass --resume (in Python, resume=True)." if kept else ""
            self._errors.insert(0, KeyboardInterrupt(hint))
        finally:
            results.close()

    def report(self) -> Result:
        """What finished is printed and saved before any error is raised."""
        each = {x: SideBySide(plan, self._played) for x, plan in self._plans.items() if plan}
        each = {title: found for title, found in each.items() if found.groups}
        if not each:
            raise self._errors[0]
        table = Table(
            {title: found.point() for title, found in each.items()},
            frame_of([{"setting": x} | row for x, found in each.items() for row in found.rows()]),
            missing=[title for title in self._plans if title not in each],
        )
        with printed_on_failure(result := Result._of_table(table)):
            if self.out:
                first: Any = self._plans[next(iter(each))]
                folder.save(self.out, self._command, table, first.task)
        if self._errors:
            print(result, *([folder.saved_note(self.out)] if self.out else []), sep="\n\n")
            raise self._errors[0]
        return result
