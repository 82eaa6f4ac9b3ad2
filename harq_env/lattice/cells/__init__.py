"""Lattices of what the receiver still misses, one for each kind of receiver."""

from harq_env.lattice.cells.base import Lattice, interpolation, support
from harq_env.lattice.cells.choices import NOT_IN_A_LATTICE, finest_level, lattice_of
from harq_env.lattice.cells.convolution import ConvolutionLattice

__all__ = [
    "NOT_IN_A_LATTICE",
    "ConvolutionLattice",
    "Lattice",
    "finest_level",
    "interpolation",
    "lattice_of",
    "support",
]
