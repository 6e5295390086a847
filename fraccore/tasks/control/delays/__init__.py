"""Delays in a control problem: past values on a mesh, their adjoint, and what else must know of them."""
