"""A ray-traced radio map of central Munich as an rx_power_file: pip install sionna-rt

    python examples/sionna_munich.py munich.npy
    noma-gym inspect --set rx_power_file=munich.npy --set power_unit=w --set macro_column=0

The scene is OpenStreetMap data under the ODbL, and so is a map made from it. If Dr.Jit cannot use
the system's LLVM, install LLVM 19 and set DRJIT_LIBLLVM_PATH to its library.
"""

import sys

import mitsuba as mi
import numpy as np
from sionna import rt

SIDE_M, CELL_M, SMALL_CELLS = 500.0, 5.0, 10

scene = rt.load_scene(rt.scene.munich)
scene.frequency = 2e9
scene.tx_array = scene.rx_array = rt.PlanarArray(
    num_rows=1, num_cols=1, pattern="iso", polarization="V"
)

# The macro is in the middle. Each station stands on a mast above the roof or street under it.
sites = np.vstack(
    [[0, 0], np.random.default_rng(0).uniform(-0.45, 0.45, (SMALL_CELLS, 2)) * SIDE_M]
)
for index, (x, y) in enumerate(sites.tolist()):
    ground_m = scene.mi_scene.ray_intersect(mi.Ray3f([x, y, 500], [0, 0, -1])).p.z[0]
    mast_m, power_dbm = (25.0, 46.0) if index == 0 else (6.0, 30.0)
    scene.add(
        rt.Transmitter(f"station{index}", position=[x, y, ground_m + mast_m], power_dbm=power_dbm)
    )

radio_map = rt.RadioMapSolver()(
    scene,
    center=[0, 0, 1.5],
    orientation=[0, 0, 0],
    size=[SIDE_M, SIDE_M],
    cell_size=[CELL_M, CELL_M],
    samples_per_tx=10**6,
    max_depth=5,
    refraction=False,  # so that only outdoor points hear anything
)
with open(sys.argv[1], "xb") as file:
    np.save(file, radio_map.rss.numpy())  # watts (station, y, x), and zero where nothing is heard
