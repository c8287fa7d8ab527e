"""Turns a refusal or a doubt into advice, by trying on the file whatever might settle it."""

import dataclasses
import shlex
from collections.abc import Callable, Iterable, Iterator
from itertools import islice

from noma_gym.checks import InputError
from noma_gym.files.reading import Flags, Notes, Stated

_MOST_STEPS, _MOST_ADVICE = 5, 4
_RECIPE = "To convert the file yourself, see the pandas recipe in docs/data.md."
_NO_SETTING = "No setting that suits its headers and values reads it."
_BY_NAME = "Name its powers with station_columns, and any cell ids with cell_columns."
Reader = Callable[[Stated], str]  # says what it has read


def _spelt(value: object) -> str:
    if value is None:
        return "none"
    if isinstance(value, tuple):
        return ",".join(map(_spelt, value))
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _working(
    tries: Iterable[Flags], read: Reader, stated: Stated, so_far: Flags, steps: int = _MOST_STEPS
) -> Iterator[str]:
    """Follows each try through the refusals that it meets. Markers add up; other flags stay."""
    for more in tries if steps else ():
        if more.keys() & so_far.keys() - {"not_heard"}:
            continue
        flags = so_far | more
        if "not_heard" in more:
            flags["not_heard"] = (*so_far.get("not_heard", stated.not_heard), *more["not_heard"])
        try:
            found = read(dataclasses.replace(stated, **flags))
        except InputError as further:
            yield from _working(getattr(further, "tries", ()), read, stated, flags, steps - 1)
        else:
            words = (f"--set {shlex.quote(f'{name}={_spelt(x)}')}" for name, x in flags.items())
            yield f"{' '.join(words)}\n    reads {found}"


def _advice(tries: Iterable[Flags], read: Reader, stated: Stated) -> list[str]:
    found = list(islice(_working(tries, read, stated, {}), _MOST_ADVICE))
    return ["Tried on this file:", *found] if found else []


def with_advice(error: InputError, notes: Notes, read: Reader, stated: Stated) -> InputError:
    """The same refusal, with the columns' roles, and each mix of flags that reads the file."""
    advice = _advice(getattr(error, "tries", ()), read, stated)
    roles = [f"  {line}" for line in notes.columns_by_role()]
    way_out = " ".join([_NO_SETTING, _BY_NAME, _RECIPE] if roles else [_NO_SETTING, _RECIPE])
    return InputError("\n".join([str(error), *roles, _RECIPE if advice else way_out, *advice]))


def add_remedies(notes: Notes, read: Reader, stated: Stated) -> None:
    """Ends each doubt with those of its tries that read the file."""
    for place, tries in notes.tries.items():
        lines = [f"{notes.doubts[place]} {_RECIPE}", *_advice(tries, read, stated)]
        notes.doubts[place] = "\n".join(lines)
