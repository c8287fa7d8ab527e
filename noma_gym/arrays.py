"""The name of a NumPy array in annotations.

Shapes in comments use B for the networks of a batch, S for stations, U for users, C for cluster
slots and K for the cluster size. In the simulator's tables, U and C are padded to whole packs.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
