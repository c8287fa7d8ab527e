"""What ``compare`` and ``suite`` hand back to Python."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from noma_gym.checks import require


class Result:
    """What ``compare``, ``sweep`` and ``suite`` return. It prints as their table."""

    _as_text: Callable[[], str]
    _html: str
    _rows: list[dict[str, Any]]

    @classmethod
    def _of(cls, as_text: Callable[[], str], html: str, rows: list[dict[str, Any]]) -> "Result":
        result = cls()
        result._as_text, result._html, result._rows = as_text, html, rows
        return result

    def __repr__(self) -> str:
        return self._as_text()

    def _repr_html_(self) -> str:
        return self._html

    def to_pandas(self) -> Any:
        """Every column, in the files' units. Needs pandas.

        Returns:
            A ``DataFrame`` with a row for each policy, or for each task of the suite and its
                ``total``.
        """
        frame = require("pandas", "to_pandas", "pandas").DataFrame(self._rows)
        return frame.set_index(frame.columns[0])


@contextlib.contextmanager
def printed_on_failure(result: Result) -> Iterator[None]:
    """So that a table which cannot be saved is not lost."""
    try:
        yield
    except BaseException:
        print(result)
        raise
