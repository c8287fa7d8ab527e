"""Turns a refusal into advice, by trying on the file whatever might settle it."""

import dataclasses
import shlex
from collections.abc import Callable, Iterator

from noma_gym.checks import InputError
from noma_gym.files.reading import Flags, Notes, Stated

_MOST_FLAGS, _MOST_ADVICE = 4, 4
_WAY_OUT = "No setting was found that reads it. Mend it, or see the pandas recipe in docs/data.md."
Reader = Callable[[Stated], str]  # says what it has read


def _working(error: InputError, read: Reader, stated: Stated, so_far: Flags) -> Iterator[str]:
    for more in getattr(error, "tries", ())[:_MOST_ADVICE]:
        if len(so_far) >= _MOST_FLAGS or more.keys() & so_far.keys():
            continue
        flags = so_far | more
        try:
            found = read(dataclasses.replace(stated, **flags))
        except InputError as further:
            yield from _working(further, read, stated, flags)
        else:
            texts = {
                n: ",".join(map(str, x)) if isinstance(x, tuple) else x for n, x in flags.items()
            }
            words = (f"--set {shlex.quote(f'{name}={text}')}" for name, text in texts.items())
            yield f"{' '.join(words)}\n    reads {found}"


def with_advice(error: InputError, notes: Notes, read: Reader, stated: Stated) -> InputError:
    """The same refusal, with the columns' roles, and each mix of flags that reads the file."""
    advice = list(_working(error, read, stated, {}))
    last = ["Tried on this file:", *advice] if advice else [_WAY_OUT]
    return InputError("\n".join([str(error), *(f"  {x}" for x in notes.columns_by_role()), *last]))
