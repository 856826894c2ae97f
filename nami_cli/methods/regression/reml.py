"""Generalised least squares by restricted maximum likelihood (REML), and its t and F tests.

The outcomes have the design X, the residuals r and the covariance S, whose derivative in its k-th
parameter is E_k. With A = inv(S), Z = A X and u = A r, the coefficients' covariance is
Phi = inv(X'Z). Write B = Z Phi Z', P_k = Z' E_k Z and a_k = Z' E_k u. Then

    score_k     = tr(E_k (u u' + B - A)) / 2
    expected_kl = (tr((A - 2 B) E_k A E_l) + tr(Phi P_k Phi P_l)) / 2
    observed_kl = u' E_k A E_l u - a_k' Phi a_l - expected_kl - tr(E_kl (u u' + B - A)) / 2

Each model forms these sums in the way that suits its S.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import fdtrc

from nami_cli.arrays import Floats
from nami_cli.distributions import SMALLEST_P


class RemlSums(NamedTuple):
    """The P_k, the a_k, the first term of `expected`, and the first and last of `observed`."""

    slopes: Floats
    pulls: Floats
    traces: Floats
    squares: Floats


class Reml(ABC):
    """Everything at one value of the covariance's parameters."""

    phi: Floats
    coefficients: Floats
    loglik: float

    @abstractmethod
    def _sums(self) -> RemlSums: ...

    @abstractmethod
    def sandwiched(self, doubt: Floats) -> Floats:
        """Return the sum of doubt_kl Z' E_k A E_l Z."""

    @cached_property
    def sums(self) -> RemlSums:
        return self._sums()

    @cached_property
    def expected(self) -> Floats:
        moved = self.phi @ self.sums.slopes
        return (self.sums.traces + flat(moved) @ flat(moved.transpose(0, 2, 1)).T) / 2

    @cached_property
    def observed(self) -> Floats:
        _, pulls, _, squares = self.sums
        return squares - pulls @ self.phi @ pulls.T - self.expected


class RemlTests(NamedTuple):
    """`doubt` is the covariance W of the parameters of S. Each method takes rows of contrasts."""

    reml: Reml
    doubt: Floats
    kenward_roger: bool

    def covariance(self) -> Floats:
        """Kenward and Roger's is Phi + 2 Phi sum W_kl (Z' E_k A E_l Z - P_k Phi P_l) Phi.

        This linear form leaves out the E_kl, so it does not depend on how S is parameterised.
        """
        phi, slopes = self.reml.phi, self.reml.sums.slopes
        if not self.kenward_roger:
            return phi
        second = (slopes @ phi @ np.tensordot(self.doubt, slopes, 1)).sum(axis=0)
        return phi + 2 * phi @ (self.reml.sandwiched(self.doubt) - second) @ phi

    def df(self, rows: Floats) -> Floats:
        """Satterthwaite's, for each row. For one contrast they are Kenward and Roger's too."""
        reach = rows @ self.reml.phi
        slopes = np.einsum("cp,kpc->ck", reach, self.reml.sums.slopes @ reach.T)
        return 2 * (reach * rows).sum(axis=1) ** 2 / (slopes * (slopes @ self.doubt)).sum(axis=1)

    def f_test(self, rows: Floats) -> tuple[float, float, float]:
        """Return F, its denominator's degrees of freedom and the p-value, for all rows at once."""
        values, count = rows @ self.reml.coefficients, len(rows)
        wald = values @ np.linalg.solve(rows @ self.covariance() @ rows.T, values) / count
        scale, df = self._scaled_f(rows) if self.kenward_roger else (1.0, self._pooled_df(rows))
        return float(scale * wald), df, max(float(fdtrc(count, df, scale * wald)), SMALLEST_P)

    def _pooled_df(self, rows: Floats) -> float:
        """Fai and Cornelius's: F has the mean that its uncorrelated squared t statistics have."""
        each = self.df(np.linalg.eigh(rows @ self.reml.phi @ rows.T)[1].T @ rows)
        return float(2 + 1 / np.mean(1 / (each - 2)) if each.min() > 2 else each.min())

    def _scaled_f(self, rows: Floats) -> tuple[float, float]:
        """Kenward and Roger's scale and degrees of freedom, in the notation of their paper."""
        reach, q = rows @ self.reml.phi, len(rows)
        moves = np.linalg.solve(reach @ rows.T, reach @ self.reml.sums.slopes @ reach.T)
        traces = np.trace(moves, axis1=1, axis2=2)
        a1 = traces @ self.doubt @ traces
        a2 = np.sum(self.doubt * (flat(moves) @ flat(moves.transpose(0, 2, 1)).T))
        b, g = (a1 + 6 * a2) / (2 * q), ((q + 1) * a1 - (q + 4) * a2) / ((q + 2) * a2)
        c1, c2, c3 = np.array([g, q - g, q + 2 - g]) / (3 * q + 2 * (1 - g))
        mean = 1 / (1 - a2 / q)
        rho = (1 + c1 * b) / (q * mean**2 * (1 - c2 * b) ** 2 * (1 - c3 * b))
        df = 4 + (q + 2) / (q * rho - 1)
        return float(df / (mean * (df - 2))), float(df)


def flat(matrices: Floats) -> Floats:
    return matrices.reshape(len(matrices), -1)
