"""Dealing out the arms again, as the trial was randomised. Only their counts bear on a deal."""

import numpy as np

from nami_cli.arrays import Integers, Mask
from nami_cli.design.rerandomise import shuffled_within
from nami_cli.trial import Patients

_LEAST_MIXING = 0.4  # Of the changes of arm that a shuffle without strata or clusters would make.


class Dealer:
    """Deals to each patient one of `sequences`, whose axes are sequence, period and column.

    `given` has each patient's own, with -1 where it is unknown. A cluster that has one sequence
    gets a new one whole, within its stratum, and in any other the patients swap among themselves.
    A `cluster` of -1 is unknown. Columns that are not `planned`, such as the treatment received,
    follow the others.
    """

    def __init__(
        self,
        given: Integers,
        strata: Integers,
        cluster: Integers | None = None,
        planned: Mask | None = None,
    ) -> None:
        planned = np.ones(given.shape[2], dtype=bool) if planned is None else planned
        self._unit, group = np.arange(len(given)), strata
        if cluster is not None:
            of_cluster = np.where(given < 0, -1, _largest(given, cluster + 1)[cluster + 1])
            is_mixed = _largest((of_cluster != given)[..., planned].any(axis=(1, 2)), cluster + 1)
            is_whole = (cluster >= 0) & ~is_mixed[cluster + 1]
            self._unit = numbered(np.where(is_whole, cluster, cluster.max() + 1 + self._unit))
            within = np.where(cluster < 0, -1 - strata, strata.max() + 1 + cluster)
            group = np.where(is_whole, strata, within)
        self.sequences, sequence = _completed(_largest(given, self._unit), planned)
        # A sequence can go only to a unit whose own has the same periods.
        self._periods = numbered(self.sequences.max(axis=2) >= 0)[sequence]
        self._group = numbered(np.column_stack([_largest(group, self._unit), self._periods]))
        self._sequence = np.empty_like(sequence)  # Sorted, so that nobody's own is kept.
        order = np.lexsort((sequence, self._group))
        self._sequence[np.argsort(self._group, kind="stable")] = sequence[order]

    def deal(self, rng: np.random.Generator) -> Integers:
        """Return each patient's index in `sequences`."""
        return shuffled_within(self._sequence, self._group, rng)[self._unit]

    @property
    def hides_arms(self) -> bool:
        """Whether a deal differs enough from the real arms, as it cannot in strata of one arm."""
        return self._changed(self._group) > _LEAST_MIXING * self._changed(self._periods)

    def _changed(self, group: Integers) -> float:
        """The share of the units that a shuffle within these groups gives another sequence."""
        cell = numbered(np.column_stack([group, self._sequence]))
        return float(np.mean(1 - np.bincount(cell)[cell] / np.bincount(group)[group]))


def dealt_arms(patients: Patients, rng: np.random.Generator) -> Integers:
    """Return a new arm for each row."""
    person, period = np.arange(len(patients.arm)), np.zeros_like(patients.arm)
    if patients.period is not None:
        period = patients.period
        person = person if patients.ids is None else numbered(patients.ids.astype(str))
    given = np.full((person.max() + 1, period.max() + 1, 1), -1)
    given[person, period, 0] = patients.arm
    cluster = None if patients.cluster is None else _largest(patients.cluster, person)
    dealer = Dealer(given, _largest(patients.strata, person), cluster)
    return dealer.sequences[dealer.deal(rng)[person], period, 0]


def numbered(values: np.ndarray) -> Integers:
    """Number the distinct values, or the distinct rows, in their order."""
    return np.unique(values, axis=0, return_inverse=True)[1].ravel()


def _largest(values: np.ndarray, group: Integers) -> np.ndarray:
    found = np.full((group.max() + 1, *values.shape[1:]), values.min())
    np.maximum.at(found, group, values)
    return found


def _completed(given: Integers, planned: Mask) -> tuple[Integers, Integers]:
    """Return the whole sequences, and each unit's index among them.

    One that ends early becomes the commonest whole one that it fits, or else a deal would tell in
    which arm patients left.
    """
    kinds, kind, counts = np.unique(given, axis=0, return_inverse=True, return_counts=True)
    known = kinds >= 0
    order = np.lexsort((-counts, -known.sum(axis=(1, 2))))
    whole = []
    for own, has in zip(kinds, known, strict=True):
        judged = has & planned if (has & planned).any() else has
        whole.append(order[(kinds[order][:, judged] == own[judged]).all(axis=1).argmax()])
    used, index = np.unique(whole, return_inverse=True)
    return kinds[used], index[kind.ravel()]
