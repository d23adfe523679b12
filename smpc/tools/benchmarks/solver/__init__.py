"""The gain search against conic solvers, the QP solvers against each other, and growth with size."""
