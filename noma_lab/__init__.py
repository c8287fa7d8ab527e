"""Scores policies, from Python and as the ``noma-gym`` command.

The names in ``__all__``, the command's flags and its output files are public. The modules are not.
"""

from noma_lab.comparing import compare
from noma_lab.reports.result import Result
from noma_lab.suite.playing import suite  # which hides the folder of that name

__all__ = ["Result", "compare", "suite"]
