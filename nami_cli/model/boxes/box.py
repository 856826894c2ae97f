"""What the ways of finding a box's probability take and return. Rows are the first axis."""

from typing import Any, NamedTuple

from nami_cli.arrays import Floats, Integers
from nami_cli.model.stacks import Patterns


class Box(NamedTuple):
    """lower < x <= upper for x ~ N(mean, covariance). One covariance may serve all rows.

    `patterns`, if known, says which rows have the same covariance.
    """

    lower: Floats
    upper: Floats
    mean: Floats
    covariance: Floats
    patterns: Patterns | None = None


class Curvature(NamedTuple):
    """The part of the Hessian of log P that a normal with the same two moments lacks.

    Move the mean by dm and the covariance by dS, and let v = dm + dS @ d_mean. The whole second
    differential is v' K v + tr(K dS K dS) / 2 + f' matrix f, where K is `d2_mean` and f stacks
    `loading @ v`, the entries `pairs` of `loading @ dS @ loading.T`, and the upper ends' moves.
    """

    loading: Floats
    pairs: tuple[Integers, Integers]
    matrix: Floats


class Probability(NamedTuple):
    """log P and its derivatives; that in the covariance is (d2_mean + d_mean d_mean') / 2.

    `state` lets a later call on a nearby box start where this one ended.
    """

    log: Floats
    d_mean: Floats
    d2_mean: Floats
    d_upper: Floats
    curvature: Curvature | None = None
    state: Any = None
