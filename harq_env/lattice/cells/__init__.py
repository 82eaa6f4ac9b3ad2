"""Lattices of what the receiver still misses, one for each kind of receiver."""

from harq_env.lattice.cells.base import Lattice, interpolation, support
from harq_env.lattice.cells.convolution import ConvolutionLattice, RestartingLattice
from harq_env.lattice.cells.gathering import ChaseLattice, CodeLattice

__all__ = [
    "ChaseLattice",
    "CodeLattice",
    "ConvolutionLattice",
    "Lattice",
    "RestartingLattice",
    "interpolation",
    "support",
]
