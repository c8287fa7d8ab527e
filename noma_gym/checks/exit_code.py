"""How every command ends: bad input in a line or two, never a traceback."""

import functools
import sys
import warnings
from collections.abc import Callable

from noma_gym.checks.errors import InputError


def _say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def exit_code_of(action: Callable[[], object]) -> int:
    for output in (sys.stdout, sys.stderr):  # a name that the console cannot show must not stop us
        if hasattr(output, "reconfigure"):
            output.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        say_once = functools.cache(_say)
        warnings.showwarning = lambda message, *_, **__: say_once(f"warning: {message}")
        try:
            action()
        except (InputError, ModuleNotFoundError, OSError) as error:
            if hasattr(error, "is_of_a_problem") and not isinstance(error, InputError):
                raise  # from a user's own code, so its traceback helps
            _say(f"error: {error}")
            return 2
        except KeyboardInterrupt as stop:
            _say(f"Interrupted. {stop}".strip())
            return 130
    return 0
