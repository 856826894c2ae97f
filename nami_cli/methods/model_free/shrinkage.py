"""An average of ridge regressions, and the exact residual that it leaves on each held-out patient.

Covariates predict an outcome in two ways: many of them a little, and a few, such as the outcome's
own baseline value, a lot. So each candidate regression gives every slope a normal prior of one
variance, which may be 0, and gives a few slopes a wider one. The candidates are averaged by their
posterior probabilities.

With D the priors' variances over the residual's, the response y has a covariance in proportion to
K = I + X D X'. Write e = inv(K) y for the residuals and k for the diagonal of inv(K). Then

    log evidence           = -(log det K + df log(y'e)) / 2
    without patient i:       log det K gains log k_i, and y'e loses e_i² / k_i
    patient i's residual   = e_i / k_i, from the fit without them

So leaving a patient out reweighs the candidates too, and the held-out residuals allow for the
choice among them. Widening one slope's prior changes inv(K) by a term of rank one, which makes
each further candidate cost one pass over the patients.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nami_cli.arrays import Blocks, Floats, Integers, row_blocks

# What all slopes together may explain, over the residual variance, and each value's prior weight.
_DENSE = {0.0: 3.0, 0.03: 1.0, 0.1: 1.0, 0.3: 1.0, 1.0: 1.0, 3.0: 0.5, 10.0: 0.25}
_WIDE = 1.0  # The same for one slope that stands out.
_MOST_WIDE = 4
_WIDE_ODDS = 1.5  # Of there being one more such slope.
_NEGLIGIBLE = 12.0  # In log probability, below the best candidate's.
_MOST_CANDIDATES = 300
_ROWS = 512  # At a time, so that their residuals under all candidates stay in the cache.
_EXACT_FIT = 1e-12  # The share of y'y that rounding can leave.


class Priors(NamedTuple):
    """For each column: its slope's share of the common variance, and its odds of standing out."""

    dense: Floats
    odds: Floats
    most_wide: int = _MOST_WIDE

    @staticmethod
    def alike(columns: int) -> "Priors":
        return Priors(np.ones(columns), np.full(columns, _WIDE_ODDS / max(columns, 1)))


class _Ridge(NamedTuple):
    """One candidate, in the space of the slopes.

    inv(K) X is X `remaining`, `gram` is X' inv(K) X and `pull` is X'e. Neither matrix is formed,
    since there may be thousands of slopes. Both follow from the `values` and `vectors` of X'X, less
    a term for each widened slope: `remaining` loses `taken` times `crossed`', and `gram` loses
    `crossed` times `crossed`'. `diagonal` is that of `gram`.
    """

    dense: float
    log_prior: float
    log_determinant: float
    square: float
    slopes: Floats
    values: Floats
    vectors: Floats
    diagonal: Floats
    pull: Floats
    taken: Floats
    crossed: Floats

    def remaining(self, columns: Integers) -> Floats:
        shrunk = self.dense * self.values / (1 + self.dense * self.values)
        found = -self.vectors @ (self.vectors[columns] * shrunk).T
        found[columns, np.arange(len(columns))] += 1
        return found - self.taken @ self.crossed[columns].T

    def gains(self, wide: Floats) -> Floats:
        return wide / (1 + wide * self.diagonal)

    def widened(self, column: int, wide: Floats, log_odds: float) -> "_Ridge":
        gain, along = self.gains(wide)[column], self.remaining(np.array([column]))[:, 0]
        kept = self.values / (1 + self.dense * self.values)
        cross = self.vectors @ (kept * self.vectors[column]) - self.crossed @ self.crossed[column]
        pull = self.pull[column]
        return self._replace(
            log_prior=self.log_prior + log_odds,
            log_determinant=self.log_determinant + np.log(wide[column] / gain),
            square=self.square - gain * pull**2,
            slopes=self.slopes + gain * pull * along,
            diagonal=self.diagonal - gain * cross**2,
            pull=self.pull - gain * pull * cross,
            taken=np.column_stack([self.taken, np.sqrt(gain) * along]),
            crossed=np.column_stack([self.crossed, np.sqrt(gain) * cross]),
        )


class _Family(NamedTuple):
    """Candidates that each widen one more of `columns`, by which `gains` of 0 leave it as it is."""

    base: _Ridge
    columns: Integers
    gains: Floats
    log_prior: Floats
    log_determinant: Floats
    squares: Floats

    def log_evidence(self, df: float) -> Floats:
        return self.log_prior - (self.log_determinant + df * np.log(self.squares)) / 2

    def take(self, kept: Floats) -> "_Family":
        return _Family(self.base, *(values[kept] for values in self[1:]))


def fit_slopes(
    design: Blocks, response: Floats, weights: Floats, leverage: Floats, priors: Priors
) -> tuple[Floats, Floats]:
    """Return the mean slopes, and each row's residual with one of its patients held out.

    Design and response are centred within groups, and `leverage` is that of the groups' means.
    """
    square, df = float(weights @ response**2), float(weights @ (1 - leverage))
    units = np.sqrt(priors.dense)  # In these, every slope has the same common variance.
    if not units.size or square == 0:
        return np.zeros(len(units)), response / (1 - leverage)
    spectrum = _spectrum(lambda rows: design(rows) * units, len(units), response, weights)
    families = _likely(list(_families(*spectrum, square, df, priors)), df)
    candidates = _Candidates.of(families)

    evidence = np.concatenate([family.log_evidence(df) for family in families])
    chances = np.exp(evidence - evidence.max())

    blocks = (slice(start, start + _ROWS) for start in range(0, len(weights), _ROWS))
    residuals = [
        candidates.held_out(design(rows) * units, response[rows], leverage[rows], square, df)
        for rows in blocks
    ]
    return units * candidates.mean_slopes(chances / chances.sum()), np.concatenate(residuals)


def _spectrum(
    design: Blocks, size: int, response: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """The eigenvalues and eigenvectors of X'X, and X'y. An eigenvalue of 0 may be left out."""
    if size > len(weights):  # XX' is then the smaller, and has the same eigenvalues.
        root = np.sqrt(weights)
        whole = design(slice(None)) * root[:, None]
        values, vectors = np.linalg.eigh(whole @ whole.T)
        kept = values > _EXACT_FIT * values[-1]
        vectors = whole.T @ (vectors[:, kept] / np.sqrt(values[kept]))
        return values[kept], vectors, (root * response) @ whole
    gram, pull = np.zeros((size, size)), np.zeros(size)
    for rows in row_blocks(len(weights), size):
        root = np.sqrt(weights[rows])
        block = design(rows) * root[:, None]
        gram += block.T @ block
        pull += (root * response[rows]) @ block
    values, vectors = np.linalg.eigh(gram)
    return np.maximum(values, 0), vectors, pull


class _Candidates(NamedTuple):
    """The candidates of all `families` side by side. `family` indexes those for each of them.

    A candidate's slopes are its family's, plus `steps` times its column of `directions`.
    """

    families: list[_Family]
    family: Integers
    directions: Floats
    steps: Floats
    gains: Floats
    squares: Floats
    logs: Floats

    @classmethod
    def of(cls, families: list[_Family]) -> "_Candidates":
        return cls(
            families,
            np.repeat(np.arange(len(families)), [len(each.columns) for each in families]),
            np.hstack([each.base.remaining(each.columns) for each in families]),
            np.concatenate([each.gains * each.base.pull[each.columns] for each in families]),
            np.concatenate([each.gains for each in families]),
            np.concatenate([each.squares for each in families]),
            np.concatenate([each.log_prior - each.log_determinant / 2 for each in families]),
        )

    def mean_slopes(self, chances: Floats) -> Floats:
        bases = np.column_stack([each.base.slopes for each in self.families])
        return bases @ np.bincount(self.family, chances) + self.directions @ (chances * self.steps)

    def predictions(self, rows: Floats) -> tuple[Floats, Floats]:
        """Of each candidate, with the rows' positions along its direction."""
        along = rows @ self.directions
        of_bases = rows @ np.column_stack([each.base.slopes for each in self.families])
        return of_bases[:, self.family] + self.steps * along, along

    def held_out(
        self, design: Floats, response: Floats, leverage: Floats, square: float, df: float
    ) -> Floats:
        """These rows' residuals, averaged over the candidates as they weigh without that row."""
        bases = [each.base for each in self.families]
        shrunk = np.column_stack([each.dense / (1 + each.dense * each.values) for each in bases])
        own = 1 - leverage[:, None] - (design @ bases[0].vectors) ** 2 @ shrunk
        owner = np.repeat(np.eye(len(bases)), [each.taken.shape[1] for each in bases], axis=0)
        own -= (design @ np.hstack([each.taken for each in bases])) ** 2 @ owner
        fitted, along = self.predictions(design)
        k = np.maximum(own[:, self.family] - self.gains * along**2, _EXACT_FIT)
        e = response[:, None] - fitted
        residuals = e / k
        left = np.maximum(self.squares - e * residuals, _EXACT_FIT * square)
        log = self.logs - (df - 1) / 2 * np.log(left)
        chances = np.exp(log - log.max(axis=1, keepdims=True)) / np.sqrt(k)
        return (chances * residuals).sum(axis=1) / chances.sum(axis=1)


def _families(
    values: Floats, vectors: Floats, pull: Floats, square: float, df: float, priors: Priors
) -> Iterator[_Family]:
    """For each dense prior: that alone, any one slope widened, the best and one more, and on."""
    size, wide, squared, along = len(pull), _WIDE / priors.dense, vectors**2, pull @ vectors
    for explained, weight in _DENSE.items():
        dense = explained * df / max(values.sum(), _EXACT_FIT)
        left = vectors @ (along / (1 + dense * values))
        ridge = _Ridge(
            dense=dense,
            log_prior=np.log(weight),
            log_determinant=float(np.log1p(dense * values).sum()),
            square=float(square - dense * pull @ left),
            slopes=dense * left,
            values=values,
            vectors=vectors,
            diagonal=squared @ (values / (1 + dense * values)),
            pull=left,
            taken=np.empty((size, 0)),
            crossed=np.empty((size, 0)),
        )
        alone = ([0], [0.0], [ridge.log_prior], [ridge.log_determinant], [ridge.square])
        yield _Family(ridge, *map(np.array, alone))
        columns = np.arange(size)
        for count in range(1, min(priors.most_wide, size) + 1):
            log_odds, gains = np.log(count * priors.odds[columns]), ridge.gains(wide)[columns]
            family = _Family(
                ridge,
                columns,
                gains,
                ridge.log_prior + log_odds,
                ridge.log_determinant + np.log(wide[columns] / gains),
                np.maximum(ridge.square - gains * ridge.pull[columns] ** 2, _EXACT_FIT * square),
            )
            yield family
            best = int(np.round(family.log_evidence(df), 7).argmax())
            ridge = ridge.widened(columns[best], wide, log_odds[best])
            columns = np.delete(columns, best)


def _likely(families: list[_Family], df: float) -> list[_Family]:
    """The dense candidates always stay, since one patient can be all that favours another."""
    evidence = [family.log_evidence(df) for family in families]
    ranked = np.sort(np.concatenate(evidence))[::-1][:_MOST_CANDIDATES]
    least = max(ranked[0] - _NEGLIGIBLE, ranked[-1]) - 1e-7
    kept = (
        f.take((own >= least) | (f.gains == 0)) for f, own in zip(families, evidence, strict=True)
    )
    return [family for family in kept if len(family.columns)]
