"""Shows frames inside a Jupyter notebook, which has no window for them."""

import io
import sys
from typing import Any


class Notebook:
    """A cell gets one picture, and its later frames replace that."""

    def __init__(self, shell: Any) -> None:
        self._shell, self._cell = shell, None
        self._loads: Any = None

    @classmethod
    def running(cls) -> "Notebook | None":
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        return cls(shell) if hasattr(shell, "kernel") else None

    def show(self, figure: Any) -> None:
        from IPython.display import Image, display

        figure.savefig(png := io.BytesIO(), format="png")
        if self._cell == self._shell.execution_count:
            self._loads.update(Image(png.getvalue()))
        else:
            self._cell = self._shell.execution_count
            self._loads = display(Image(png.getvalue()), display_id=True)
