"""Plans a whole episode of a ``Problem``, knowing only its methods and the episode's draws.

A plan has an action for each step that is left, as a row of an ``ActionLayout``.
Read ``unrolled.py`` first, and then ``best_plan.py``.
"""

from baselines.planning.best_plan import best_plan, seconds_to_plan
from baselines.planning.unrolled import Trajectory, Unrolled
