"""Projected Newton ascent under lower bounds, with a line search."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nami_cli.arrays import Floats, Mask
from nami_cli.model.arcs import Arcs
from nami_cli.model.layout import Layout
from nami_cli.model.quadratic import Quadratic, eliminating, factorise
from nami_cli.runtime.progress import advance

# The squared Newton decrement is the squared distance to the maximum in standard errors.
TOLERANCE = 1e-10
MAX_ITERATIONS = 300
_NOISE = 1e-7  # A decrement this small that has stopped falling is the gradient's own error.
_LAST_STEPS = 30  # In tolerances: so near the top, a Hessian no longer changes.
_MAX_HALVINGS = 40
_REACH = 4.0  # Parameters are of order 1, so none should move further than this plus its size.
_ARMIJO = 1e-4
_STEEP = (20, 200)  # Falls, over the gain hoped for, that one and two halvings would not mend.
_ROUNDING = 1e-14  # Of the value: a gain below this cannot be seen, so it is not demanded.
_LONG_SUMS = 100  # How many times larger running sums can make that.
# Straight steps serve until one is cut this short, or there have been this many.
_SHORT_STEP = 1 / 8
_STRAIGHT_STEPS = 10
_LEAST_DAMPING = 1e-4  # In patients. Any less is none.
_FIRST_DAMPING = 1e-2
_HARMLESS_DAMPING = 0.1
_MOST_DAMPING = 1e12


class Point(NamedTuple):
    """The objective at `parameters`. `value` includes the `penalty`; `states` warm a later call.

    `quadratic` is the model at a maximum, where a climb ended with it at hand.
    """

    parameters: Floats
    value: float
    gradient: Floats
    hessian: Floats | None = None
    penalty: float = 0.0
    states: tuple[Any, ...] | None = None
    quadratic: Quadratic | None = None


class Solution(NamedTuple):
    point: Point
    converged: bool
    iterations: int


Objective = Callable[[Floats, Point | None, bool], Point]


def maximise(
    objective: Objective,
    start: Point,
    bounds: Floats,
    *,
    fixed: Mask | None = None,
    tolerance: float = TOLERANCE,
    reuse: Quadratic | None = None,
    layout: Layout | None = None,
    straight: int = 0,
    max_iterations: int = MAX_ITERATIONS,
    hopeless: Callable[[Point, int], bool] | None = None,
) -> Solution:
    """Climb from `start`, holding the `fixed` parameters, until the decrement is below tolerance.

    `reuse` is a model from nearby. It stands in for the true one, with secant updates, for as
    long as the decrement falls fast; the solution may then carry no Hessian of its own.
    `layout` says which parameters are correlations, so that a hard climb can follow `Arcs`, and a
    wide one can reuse each Hessian. `straight` steps come first, however badly they go.
    `hopeless` may end the climb after any number of steps.
    """
    point, last, before_last = start, np.inf, np.inf
    movable = np.ones(len(bounds), dtype=bool) if fixed is None else ~fixed
    if not np.isfinite(point.value):
        return Solution(point, False, 0)
    course = _Course(layout, movable, straight)
    quadratic, borrowed, confirming = reuse, reuse is not None, False
    own: Quadratic | None = None
    confirmed_at = np.nan
    recent: Point | None = None  # A wide model's last Hessian, if that was taken near the top.
    for iteration in range(straight + max_iterations):
        if hopeless and hopeless(point, iteration):
            break
        advance()
        if fresh := quadratic is None or point.hessian is not None:
            quadratic = own = None  # It is large, and so is the next.
            if confirming and recent and (top := _top_by(recent, point, bounds, course, tolerance)):
                return Solution(top, True, iteration)
            recent = None
            if point.hessian is None:
                point = objective(point.parameters, point, True)
            own = course.own_quadratic(point) if confirming else None
            quadratic, confirming = own or course.quadratic(point), False
        if quadratic is None:
            break
        step = quadratic.step(point.gradient, bounds - point.parameters, movable, None)
        decrement = float(point.gradient @ step)
        if fresh and course.wide and tolerance > TOLERANCE and decrement < _LAST_STEPS * tolerance:
            recent = point
        # An updated model can only ask for the true one, unless the caller vouches for it.
        final = fresh or borrowed
        stalled = fresh and last <= decrement < _NOISE
        if decrement < (tolerance if final else tolerance / 2) or stalled:
            if fresh and decrement < -_NOISE:  # Rounding has ruined the quadratic model.
                break
            if final and decrement >= -_NOISE and (own or not course.held_back):
                if own is None and fresh and course.curved and not borrowed:
                    # At the very maximum the curvature along arcs is the Hessian's. On a flat
                    # ridge it alone may be definite, as the least gradient bends the straight one.
                    exact = tolerance <= TOLERANCE
                    own = course.own_quadratic(point) or (quadratic if exact else None)
                return Solution(point._replace(quadratic=own), True, iteration)
            if confirmed_at == point.value:  # Only damping makes this a maximum.
                break
            quadratic, confirming, confirmed_at = None, True, point.value
            course.release()
            continue
        # A wide model's Hessian costs many steps, so one slow step is forgiven.
        falling = decrement <= (before_last if course.wide else last) / 2
        keep = course.wide if fresh else falling
        step = _within_reach(step, point, quadratic, bounds, movable)
        path = course.path(point)
        reached, length = _line_search(
            objective,
            point,
            step,
            path,
            bounds,
            hessian=not (keep or course.wide),
            hasty=course.wide,
        )
        if reached is None:
            if fresh:
                return Solution(point, decrement < _NOISE and not course.held_back, iteration)
            quadratic = None
            continue
        if course.wide and length < (1 if fresh else 1 / 2):
            keep = False
        course.learn(length, iteration, fresh)
        if keep:
            moved = reached.parameters - point.parameters
            quadratic = quadratic.after(moved, point.gradient - reached.gradient)
        else:
            quadratic = None
        own = None
        point, last, before_last = reached, decrement, np.inf if fresh else last
    return Solution(point, False, iteration)


def _top_by(
    recent: Point, point: Point, bounds: Floats, course: "_Course", tolerance: float
) -> Point | None:
    """`point` with a recent point's Hessian, if by that it is the maximum."""
    if not 0 < point.value - recent.value < _LAST_STEPS * tolerance / 2:
        return None
    if (own := course.own_quadratic(recent)) is None:
        return None
    step = own.step(point.gradient, bounds - point.parameters, course.movable, None)
    at_top = 0 <= point.gradient @ step < tolerance
    return point._replace(hessian=recent.hessian, quadratic=own) if at_top else None


class _Course:
    """How the correlations move: straight at first, and along damped arcs once that goes badly.

    The damping follows Levenberg and Marquardt. It rises until the correlations' information is
    positive definite and when a step is cut short, and falls when a step is taken whole.
    """

    def __init__(self, layout: Layout | None, movable: Mask, straight: int) -> None:
        self.movable, self._straight = movable, straight
        # An arc moves every correlation, so none may be held.
        usable = layout and layout.variables > 2 and movable[layout.marginal :].all()
        self._layout = layout if usable else None
        self.wide = bool(self._layout and self._layout.wide)
        if layout:
            self._scales = np.bincount(layout.owner, ~movable[: layout.marginal]) == 0
        self.curved, self._damping = False, 0.0

    @property
    def held_back(self) -> bool:
        """Whether a small decrement may be the damping's doing."""
        return self._damping > _HARMLESS_DAMPING

    def release(self) -> None:
        self._damping = 0.0

    def quadratic(self, point: Point) -> Quadratic | None:
        layout, hessian = self._layout, point.hessian
        if hessian is None:
            return None
        if layout is None or not (self.curved or self.wide):
            return Quadratic(hessian)
        while self._damping < _MOST_DAMPING:
            information = -hessian[layout.marginal :, layout.marginal :]
            if self.curved:
                arcs = Arcs(layout, point.parameters, self._scales)
                arcs.add_bending(information, point.gradient, self._damping)
            if (factor := factorise(information)) is not None:
                return Quadratic(hessian, factor)
            del information
            if self.curved:
                self._damping = max(4 * self._damping, _FIRST_DAMPING)
            self.curved = True
        return None

    def own_quadratic(self, point: Point) -> Quadratic | None:
        """Without bending or damping, if that has a maximum in the correlations."""
        if self._layout is None or point.hessian is None:
            return None
        return eliminating(point.hessian, self._layout.marginal)

    def path(self, point: Point) -> Callable[[Floats], Floats | None]:
        if self._layout and self.curved:
            return Arcs(self._layout, point.parameters, self._scales).end
        return lambda step: point.parameters + step

    def learn(self, length: float, iteration: int, fresh: bool) -> None:
        if not self.curved:
            hard = length <= _SHORT_STEP or iteration >= _STRAIGHT_STEPS
            self.curved = bool(self._layout) and hard and iteration >= self._straight
        elif length < 1 and fresh:
            self._damping = max(self._damping, _LEAST_DAMPING) / length
        elif length == 1:
            self._damping /= 4 if fresh else 2
            if self._damping < _LEAST_DAMPING:
                self.release()


def _within_reach(
    step: Floats, point: Point, quadratic: Quadratic, bounds: Floats, movable: Mask
) -> Floats:
    """Add a ridge until the step is modest. Along a flat direction Newton's own can be 1e15."""
    reach = _REACH + np.abs(point.parameters)
    for share in (1e-4, 1e-2, 1.0):
        if np.all(np.abs(step) <= reach):
            break
        ridge = share * np.linalg.norm((point.gradient * reach)[movable]) / reach**2
        step = quadratic.step(point.gradient, bounds - point.parameters, movable, ridge)
    return step


def _line_search(
    objective: Objective,
    point: Point,
    step: Floats,
    path: Callable[[Floats], Floats | None],
    bounds: Floats,
    *,
    hessian: bool,
    hasty: bool,
) -> tuple[Point | None, float]:
    """Halve the step until it gains enough. If `hasty`, a steep fall earns further halvings."""
    length, slope = 1.0, point.gradient @ step
    slack = _ROUNDING * (1 + abs(point.value))
    for _ in range(_MAX_HALVINGS):
        if (end := path(length * step)) is not None:
            trial = objective(np.maximum(end, bounds), point, hessian and length == 1)
            if trial.value >= point.value + _ARMIJO * length * slope - slack:
                return trial, length
            # Over many rows the value's rounding can hide a last gain, which the slope still shows.
            hidden = max(float(slope), point.value - trial.value) < _LONG_SUMS * slack
            if hidden and abs(trial.gradient @ step) < slope / 2:
                return trial, length
            if hasty and np.isfinite(trial.value):
                fall, hoped = point.value - trial.value, length * slope
                length /= 2 ** sum(fall > steep * hoped for steep in _STEEP)
        length /= 2
    return None, 0.0
