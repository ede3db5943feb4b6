"""Pass a list of sparse matrices between CasADi functions as one dense vector."""

from collections.abc import Sequence

import casadi as ca

from plant_fmu.block import Expr


def pack(matrices: Sequence[Expr]) -> tuple[Expr, Expr, list[Expr]]:
    """The matrices' entries as a vector, a symbol for such a vector, and the matrices in terms of that symbol.

    Constants and repeats stay out of the vector, so the function that takes it still knows the matrices' structure.
    """
    entries: list[Expr] = []
    symbols: dict[int, Expr] = {}

    def stand_in(entry: Expr) -> Expr:
        if entry.is_constant():
            return entry
        if (key := entry.element_hash()) not in symbols:
            symbols[key] = ca.SX.sym("entry")
            entries.append(entry)
        return symbols[key]

    copies = [
        ca.SX(matrix.sparsity(), ca.vertcat(ca.SX(0, 1), *map(stand_in, matrix.nonzeros()))) for matrix in matrices
    ]
    return ca.vertcat(*entries), ca.vertcat(*symbols.values()), copies


def symbols_like(matrices: Sequence[Expr]) -> list[Expr]:
    """A dense symbol of each matrix's shape."""
    return [ca.SX.sym("entry", *matrix.shape) for matrix in matrices]


def flat(*matrices: Expr) -> Expr:
    """The matrices' columns, end to end."""
    return ca.vertcat(*(ca.vec(ca.densify(ca.SX(matrix))) for matrix in matrices))
