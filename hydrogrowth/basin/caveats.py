"""The assumptions that moved an allocation, and that the network's tables could settle."""

import numpy as np

from hydrogrowth.basin.allocation import Allocation
from sam.files.grid import listing

_WORTH_A_NOTE = 1e-3  # as a share of the deliveries, or of the objective


def caveats(allocation: Allocation) -> list[str]:
    network, notes = allocation.network, []
    reservoirs = network.of_kind("reservoir")
    dams = network.nodes.iloc[reservoirs]
    storage = allocation.storage["storage"].to_numpy().reshape(len(network.months), -1)
    dead = dams["dead_storage"].to_numpy()
    if (sunk := dams["dead_is_assumed"] & (storage < dead * (1 - 1e-9)).any(axis=0)).any():
        notes.append(
            f"The min_storage of {listing(list(dams.index[sunk]))} is taken as dead storage: "
            "nothing is released below it, but the level may fall further. To make it a hard "
            "limit, give a dead_storage too."
        )
    lowest = np.maximum(dead, network.min_storage[-1, reservoirs])
    emptied = (dams["final_storage"] == 0) & (storage[-1] <= lowest * (1 + 1e-9))
    drawn = (dams["initial_storage"] - lowest).clip(lower=0)[emptied]
    if drawn.sum() > _WORTH_A_NOTE * allocation.deliveries["delivery"].sum() > 0:
        notes.append(
            f"The allocation uses up the {drawn.sum():,.0f} m3 that "
            f"{listing(list(drawn.index[drawn > 0]))} could release at the start, and leaves "
            f"none after {network.months[-1]}. To keep some, give a final_storage."
        )
    if allocation.optimality_gap > _WORTH_A_NOTE:
        notes.append(
            "There are too many months of dead storage or dry reaches to try every choice. "
            f"Another could raise the objective by at most {allocation.optimality_gap:.1%}."
        )
    return notes
