"""Newton's method on the polar power-flow equations. Everything is per unit, and angles are in radians."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_DIVERGED = 1e10


class Iterate(NamedTuple):
    """The point at which Newton's method converged, or else the one with the least mismatch.

    `mismatch` is each bus's computed less its scheduled power, where that is given.
    """

    converged: bool
    vm: np.ndarray
    va: np.ndarray
    mismatch: np.ndarray
    iterations: int


class Newton:
    """Newton's method for the angles at the `p_known` buses and the magnitudes at the `q_known` buses.

    The other voltages are given. `y` must store every diagonal entry. The Jacobian's sparsity pattern is laid out once,
    for any number of solves.
    """

    def __init__(self, y: sparse.csr_array, p_known: np.ndarray, q_known: np.ndarray) -> None:
        self.y, self.p_known, self.q_known = y, p_known, q_known
        buses = y.shape[0]
        self._row, self._column = np.repeat(np.arange(buses), np.diff(y.indptr)), y.indices
        self._diagonal = np.flatnonzero(self._row == self._column)
        # Equation k of [P, Q] and unknown k of [va, vm] belong to the same bus, and share one position.
        self._used = np.concatenate([p_known, q_known])
        self._size = int(self._used.sum())
        self._ordered = False
        self._build_pattern(np.arange(self._size))

    def solve(
        self,
        power: np.ndarray,
        vm: np.ndarray,
        va: np.ndarray,
        tolerance: float,
        max_iterations: int,
        step: float = np.inf,
    ) -> Iterate:
        """Iterate from (vm, va) until the net injections are `power`. No voltage moves by more than `step` at once."""
        state = np.concatenate([va, vm])
        best, least = None, np.inf
        for iteration in range(max_iterations + 1):
            va, vm = np.split(state.copy(), 2)
            v = vm * np.exp(1j * va)
            injected = v * np.conj(self.y @ v)
            mismatch = (injected - power).real * self.p_known + 1j * (injected - power).imag * self.q_known
            residual = np.concatenate([mismatch.real, mismatch.imag])[self._used]
            worst = np.abs(residual).max(initial=0.0)
            if worst <= tolerance and (vm[self.q_known] > 0).all():
                return Iterate(True, vm, va, mismatch, iteration)
            if best is None or worst < least:
                best, least = Iterate(False, vm, va, mismatch, iteration), worst
            if iteration == max_iterations or not tolerance < worst < _DIVERGED:
                break
            try:
                change = self._step(v, vm, injected, residual)
            except RuntimeError:  # SuperLU found the Jacobian singular
                break
            state[self._used] -= change / max(1.0, np.abs(change).max() / step)
        assert best is not None
        return best._replace(iterations=iteration)

    def sensitivity(self, vm: np.ndarray, va: np.ndarray, monitored: np.ndarray) -> np.ndarray:
        """Return the derivative of the `monitored` buses' active power by that of each `p_known` bus."""
        v, buses = vm * np.exp(1j * va), len(vm)
        by_angle, by_magnitude = self._differentiate(v, vm, v * np.conj(self.y @ v))
        sums = [np.bincount(self._column, part.real * monitored[self._row], buses) for part in (by_angle, by_magnitude)]
        rhs, sensitivity = np.empty(self._size), np.zeros(2 * buses)
        rhs[self._position] = np.concatenate(sums)[self._used]
        sensitivity[self._used] = splu(self._jacobian).solve(rhs, "T")[self._position]
        return sensitivity[:buses]

    def _differentiate(self, v: np.ndarray, vm: np.ndarray, injected: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Fill the Jacobian, and return the derivatives of complex power at each entry of y."""
        terms = v[self._row] * np.conj(self.y.data * v[self._column])
        by_angle, by_magnitude = -1j * terms, terms
        by_angle[self._diagonal] += 1j * injected
        by_magnitude[self._diagonal] += injected
        by_magnitude /= np.where(vm == 0, 1.0, vm)[self._column]
        entries = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        self._jacobian.data = entries[self._entries]
        return by_angle, by_magnitude

    def _step(self, v: np.ndarray, vm: np.ndarray, injected: np.ndarray, residual: np.ndarray) -> np.ndarray:
        """Return the Newton step that is subtracted from the unknown angles and magnitudes to remove the residual."""
        self._differentiate(v, vm, injected)
        ordering = "NATURAL" if self._ordered else "MMD_AT_PLUS_A"
        factors = splu(self._jacobian, ordering, diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        rhs = np.empty(self._size)
        rhs[self._position] = residual
        change = factors.solve(rhs)[self._position]
        if not self._ordered:  # finding the order is most of a factorisation, and the pattern never changes
            self._ordered = True
            self._build_pattern(factors.perm_c)
        return change

    def _build_pattern(self, position: np.ndarray) -> None:
        """Lay out the sparse Jacobian, with each equation and its unknown at the given position."""
        buses = self.y.shape[0]
        place = np.full(2 * buses, -1)
        place[self._used] = self._position = position
        rows = place[np.concatenate([self._row, self._row, self._row + buses, self._row + buses])]
        columns = place[np.concatenate([self._column, self._column + buses] * 2)]
        kept = np.flatnonzero((rows >= 0) & (columns >= 0))
        places = rows[kept].astype(np.int32), columns[kept].astype(np.int32)
        self._jacobian = sparse.csc_array((kept, places), shape=(self._size, self._size))
        self._entries = self._jacobian.data
