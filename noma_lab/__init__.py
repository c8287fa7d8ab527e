"""Scores policies, from Python and as the ``noma-gym`` command.

The names in ``__all__``, the command's flags and its output files are public. The modules are not.
"""

from noma_gym.checks import check_is_ours

check_is_ours("agents")  # which checks baselines

from noma_lab.comparing import compare
from noma_lab.reports.result import Result
from noma_lab.suite.playing import suite
from noma_lab.sweeping import sweep

# The function hides the folder of that name. For `import noma_lab.suite.tasks as tasks`, Python
# then looks the module up under the function's name.
suite.__name__ = "noma_lab.suite"

__all__ = ["Result", "compare", "suite", "sweep"]
