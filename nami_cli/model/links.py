"""Links: the distribution functions G of a margin, as logarithms that hold far into the tails."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, logit, ndtri, ndtri_exp

from nami_cli.arrays import Floats

LOG_ROOT_2PI = 0.5 * float(np.log(2 * np.pi))


def normal_log_pdf(z: Floats) -> Floats:
    return -0.5 * z * z - LOG_ROOT_2PI


class Link(ABC):
    """A distribution on the real line with a log-concave density. A margin is G(h + sign tau)."""

    sign = -1.0

    @abstractmethod
    def log_cdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def log_sf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def log_pdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def d_log_pdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def d2_log_pdf(self, u: Floats) -> Floats: ...

    @abstractmethod
    def quantile(self, p: Floats) -> Floats: ...

    def cdf(self, u: Floats) -> Floats:
        return np.exp(self.log_cdf(u))

    def to_normal(self, u: Floats) -> Floats:
        """The normal quantile of G(u), taken from the nearer tail."""
        below, above = self.log_cdf(u), self.log_sf(u)
        return np.copysign(ndtri_exp(np.minimum(below, above)), below - above)


class Probit(Link):
    """The standard normal."""

    def log_cdf(self, u: Floats) -> Floats:
        return log_ndtr(u)

    def log_sf(self, u: Floats) -> Floats:
        return log_ndtr(-u)

    def log_pdf(self, u: Floats) -> Floats:
        return normal_log_pdf(u)

    def d_log_pdf(self, u: Floats) -> Floats:
        return -u

    def d2_log_pdf(self, u: Floats) -> Floats:
        return np.full_like(u, -1.0)

    def quantile(self, p: Floats) -> Floats:
        return ndtri(p)


class Logit(Link):
    """G(u) = 1 / (1 + exp(-u)): tau multiplies the odds of a higher value by exp(tau)."""

    def log_cdf(self, u: Floats) -> Floats:
        return log_expit(u)

    def log_sf(self, u: Floats) -> Floats:
        return log_expit(-u)

    def log_pdf(self, u: Floats) -> Floats:
        return 2 * log_expit(u) - u

    def d_log_pdf(self, u: Floats) -> Floats:
        return -np.tanh(u / 2)

    def d2_log_pdf(self, u: Floats) -> Floats:
        return -2 * expit(u) * expit(-u)

    def quantile(self, p: Floats) -> Floats:
        return logit(p)


class Cloglog(Link):
    """G(u) = 1 - exp(-exp(u)): tau multiplies the hazard by exp(tau)."""

    sign = 1.0

    def log_cdf(self, u: Floats) -> Floats:
        # Below -40 the value is u to the last digit, and exp(u) would go on to underflow.
        return np.log(-np.expm1(-np.exp(np.maximum(u, -40)))) + np.minimum(u + 40, 0)

    def log_sf(self, u: Floats) -> Floats:
        return -np.exp(u)

    def log_pdf(self, u: Floats) -> Floats:
        return u - np.exp(u)

    def d_log_pdf(self, u: Floats) -> Floats:
        return -np.expm1(u)

    def d2_log_pdf(self, u: Floats) -> Floats:
        return -np.exp(u)

    def quantile(self, p: Floats) -> Floats:
        return np.log(-np.log1p(-p))


class Loglog(Link):
    """G(u) = exp(-exp(-u)), cloglog's mirror image: tau multiplies the reverse hazard."""

    _mirror = Cloglog()

    def log_cdf(self, u: Floats) -> Floats:
        return self._mirror.log_sf(-u)

    def log_sf(self, u: Floats) -> Floats:
        return self._mirror.log_cdf(-u)

    def log_pdf(self, u: Floats) -> Floats:
        return self._mirror.log_pdf(-u)

    def d_log_pdf(self, u: Floats) -> Floats:
        return -self._mirror.d_log_pdf(-u)

    def d2_log_pdf(self, u: Floats) -> Floats:
        return self._mirror.d2_log_pdf(-u)

    def quantile(self, p: Floats) -> Floats:
        return -np.log(-np.log(p))


PROBIT = Probit()
LINKS: dict[str, Link] = {
    "probit": PROBIT,
    "logit": Logit(),
    "cloglog": Cloglog(),
    "loglog": Loglog(),
}
