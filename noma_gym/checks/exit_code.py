"""How every command ends: bad input in a line or two, never a traceback."""

import sys
import warnings
from collections.abc import Callable

from noma_gym.checks.errors import InputError


def exit_code_of(action: Callable[[], object]) -> int:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            action()
        except (InputError, ModuleNotFoundError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2
        except KeyboardInterrupt as stop:
            print(f"Interrupted. {stop}".strip(), file=sys.stderr)
            return 130
    return 0
