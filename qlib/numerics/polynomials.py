"""A long polynomial at many complex points."""

import math

import numpy as np
import scipy

from qlib.numerics.inversion import powers
from qlib.numerics.quadrature import Array

ORDERS = 16


class Polynomial:
    """The sum of coefficients[k] exp(-ku), as a function of u."""

    def __init__(self, coefficients: Array) -> None:
        self.coefficients, self.length = coefficients, len(coefficients)
        self._line: tuple[float, int, np.ndarray] | None = None

    def __call__(self, u: np.ndarray) -> np.ndarray:
        if self.length < 300 or self._line is None and len(u) < max(400, self.length / 8):
            return self._by_blocks(u)
        # Most of so many points lie near one vertical line, where FFTs give a Taylor series.
        real, size, table = self._line = self._line or self._along(float(np.median(u.real)))
        nearest = np.rint(u.imag * (size / math.tau)).clip(0, table.shape[1] - 1).astype(int)
        step = (real + 1j * math.tau / size * nearest - u) * self.length
        found = table[-1, nearest]
        for row in table[-2::-1]:
            found *= step
            found += row[nearest]
        if (far := abs(step) > max(1.2, real * self.length / 8)).any():
            found[far] = self._by_blocks(u[far])
        return found

    def _along(self, real: float) -> tuple[float, int, np.ndarray]:
        """The Taylor coefficients at evenly spaced points from `real` to `real` + i."""
        size, k = scipy.fft.next_fast_len(4 * self.length, real=True), np.arange(self.length)
        terms, table = np.empty((ORDERS, self.length)), np.empty((ORDERS, size // 6), complex)
        terms[0] = self.coefficients * np.exp(-real * k)
        for order in range(1, ORDERS):
            terms[order] = terms[order - 1] * k * (1 / (self.length * order))
        for order in range(0, ORDERS, 4):  # Four FFTs at once take little longer than two.
            table[order : order + 4] = scipy.fft.rfft(terms[order : order + 4], size)[
                :, : size // 6
            ]
        return real, size, table

    def _by_blocks(self, u: np.ndarray) -> np.ndarray:
        """Matrix products, with two short tables of powers."""
        width = math.isqrt(self.length - 1) + 1
        blocks = np.append(self.coefficients, np.zeros(width**2 - self.length)).reshape(width, -1)
        found, count = np.empty(len(u), complex), 20_000 // width + 1
        for start in range(0, len(u), count):
            coarse, fine = powers(1j * u[start : start + count], self.length)
            sums = (blocks @ fine.view(float)).view(complex)
            found[start : start + count] = np.einsum("ij,ij->j", sums, coarse)
        return found
