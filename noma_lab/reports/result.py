"""What ``compare``, ``sweep`` and ``suite`` hand back to Python."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from noma_gym.checks import InputError, require
from noma_lab.reports import screen
from noma_lab.reports.table import Table


class Result:
    """What ``compare``, ``sweep`` and ``suite`` return. It prints as their table."""

    _as_text: Callable[[], str]
    _html: str
    _frame: Any
    _table: Table | None = None

    @classmethod
    def _of(cls, as_text: Callable[[], str], html: str, frame: Any) -> "Result":
        result = cls()
        result._as_text, result._html, result._frame = as_text, html, frame
        return result

    @classmethod
    def _of_table(cls, table: Table) -> "Result":
        frame = table.flat().drop(columns=["setting", "notes"], errors="ignore")
        result = cls._of(partial(screen.as_text, table), screen.as_html(table), frame)
        result._table = table
        return result

    def __repr__(self) -> str:
        return self._as_text()

    def _repr_html_(self) -> str:
        return self._html

    def to_pandas(self) -> Any:
        """Every number, in the files' units.

        Returns:
            A ``DataFrame`` with a row for each policy, or for each task of the suite and its
                ``total``.
        """
        return self._frame.set_index(self._frame.columns[0])

    def figure(self, metric: str, against: str | None = None) -> Any:
        """A figure for one column of a paper, to change and then save. Needs the extra ``plot``.

        Args:
            metric: A column of ``to_pandas``, such as ``"sum_rate_bps"``. Or the name of a saved
                figure, such as ``"learning_curves"``.
            against: In a sweep, the field on the x axis; by default the one with the most values.

        Returns:
            A Matplotlib ``Figure``. In a comparison, it has a mark for each policy.
        """
        if self._table is None:
            raise InputError("The suite has no figures. Draw from to_pandas, or use compare.")
        figures = require("noma_lab.reports.figures", "A figure", "plot")
        return figures.figure(self._table, metric, against)


@contextlib.contextmanager
def printed_on_failure(result: Result) -> Iterator[None]:
    """So that a table which cannot be saved is not lost."""
    try:
        yield
    except BaseException:
        print(result)
        raise
