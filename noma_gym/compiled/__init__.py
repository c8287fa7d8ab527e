"""The compiled layer: the only code that imports numba and llvmlite.

Offers the decorators that compile a function, eight-lane numbers that carry derivatives, seeded
random streams, and threads. ``docs/architecture.md`` shows how to write a kernel.

It leans on these parts of numba, which are private or little documented:

- ``_nrt=False``: no reference counting on the arrays that routines pass around.
- ``no_cpython_wrapper``, ``no_cfunc_wrapper``: shorter compiles for code that Python never calls.
- Cache files are named after ``__qualname__``, so a digest in that name keys the cache.
- ``Dispatcher._cache``, ``FunctionCache``, ``py_func``: a cache that survives damage and a full
  disk; finding callees.
- The entry point that ``Dispatcher.compile`` returns: calling a step's kernels, and a short
  search's, without a check of their types.
- ``pipeline_class``, ``JITCodeLibrary``, ``get_call_template``: leaving routines unoptimised until
  a kernel links them in; one signature for all constants.
- ``numba.core.cgutils``, ``context.make_array``, ``PrimitiveModel``: the layout of packs, duals and
  rows in LLVM.
"""

from noma_gym.compiled.decorators import allocating_kernel, bound_kernel, inline, kernel, routine
from noma_gym.compiled.lanes import (
    MAX_ROWS,
    Dual,
    Mask,
    Pack,
    Rows,
    absolute,
    any_lane,
    as_float32,
    column,
    constant,
    dual,
    exp,
    expm1,
    first_slope,
    lane,
    lane_max,
    lane_sum,
    load,
    log,
    log1p,
    maximum,
    minimum,
    pack,
    padded,
    scratch,
    second_slope,
    sqrt,
    store,
    where,
)
from noma_gym.compiled.llvm_code import LANES
from noma_gym.compiled.random_streams import (
    ARRIVAL_STREAM,
    DEMAND_STREAM,
    DRIFT_STREAM,
    FADING_STREAM,
    GROUPS_STREAM,
    PROCESS_STREAM,
    ROWS_STREAM,
    SHADOWING_STREAM,
    STATION_XY_STREAM,
    USER_XY_STREAM,
    VELOCITY_STREAM,
    gauss_markov,
    generator,
    key_of,
    next_episode,
    normal_pair,
    stream,
    uniform,
    unit_vector,
)
from noma_gym.compiled.sampling import sorted_samples
from noma_gym.compiled.threads import Stage, Workers
