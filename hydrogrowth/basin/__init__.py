"""Allocating a river basin's water, month by month, as a linear programme."""

from hydrogrowth.basin.allocation import Allocation
from hydrogrowth.basin.network import Network
from hydrogrowth.basin.programme import NoAllocation
from hydrogrowth.basin.reading import read_network
from hydrogrowth.basin.solve import allocate, allocate_by_value, trade_off

__all__ = [
    "Allocation",
    "Network",
    "NoAllocation",
    "allocate",
    "allocate_by_value",
    "read_network",
    "trade_off",
]
