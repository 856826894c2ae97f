"""The exact Hessian of the log-likelihood, summed over blocks.

A change W in the correlation matrix acts on a normal probability as half its second derivative
in the mean does. So with g a row's `score`, dz the move of its anchors and v = W g - dz, the
row's second differential is

    v' K v + tr(K W K W) / 2 + its box's curvature,        K = P C P - P.

The terms in P alone are shared by all rows, and need only sums over them. The terms in C, the
covariance of the hidden cells, have low rank in each row.
"""

from functools import cache

import numpy as np

from nami_cli.arrays import Floats, Integers
from nami_cli.model.latent import Latent, product
from nami_cli.model.layout import Layout, pairs_of


class HessianSum:
    def __init__(self, layout: Layout, precision: Floats) -> None:
        self.layout, self.precision = layout, precision
        self.total = np.zeros((layout.size, layout.size))
        self.own = self.total[: layout.marginal, : layout.marginal]
        self.by_owner = precision[layout.owner]
        self.with_score = np.zeros((layout.marginal, layout.variables))
        self.hidden_gram: Floats | float = 0.0

    def add(self, latent: Latent, weights: Floats) -> None:
        block, layout = latent.block, self.layout
        moves = _latent_design(block.anchor, latent, far=False)
        weighted = moves.T * weights
        self.own -= (weighted @ moves) * self.by_owner[:, layout.owner]
        self.with_score += weighted @ latent.score
        if block.slope is not None:
            relative = block.slope.T * (np.sqrt(weights) / latent.slope.T)[layout.owner]
            self.own -= (relative @ relative.T) * layout.same_owner
        self._add_links(latent, weights)
        if block.hidden.size:
            self._add_hidden(latent, moves, weights)

    def finish(self, second_moment: Floats, weight: float) -> Floats:
        """`second_moment` is the weighted sum of P E[z z'] P, and `weight` that of the weights."""
        if self.layout.variables > 1:
            split = self.layout.marginal
            row, column = self.layout.pairs
            mixed = _pair_products(self.by_owner, self.with_score, row, column)
            self.total[:split, split:] += mixed
            self.total[split:, :split] += mixed.T
            copula = self.total[split:, split:]
            copula -= sandwich_trace(self.precision, second_moment - weight / 2 * self.precision)
            if isinstance(self.hidden_gram, np.ndarray):
                for cells in _gram_cells(self.layout.variables):
                    copula += self.hidden_gram.take(cells)
        return self.total

    def _add_links(self, latent: Latent, weights: Floats) -> None:
        """The second derivatives of z, and of a point's log z', in u."""
        block = latent.block
        for j, link in self.layout.linked:
            own, at = self.layout.slices[j], latent.at_anchor[j]
            second = latent.d_anchor[:, j] * at.bend
            if block.slope is not None:
                d_bend = link.d2_log_pdf(at.u) + at.slope * (at.slope + at.z * at.bend)
                second += block.is_point[:, j] * (d_bend - at.bend**2)
            design = block.anchor[:, own]
            self.own[own, own] += (design.T * (weights * second)) @ design
            if block.far is not None:
                design, second = block.far[:, own], latent.d_far[:, j] * latent.at_far[j].bend
                self.own[own, own] += (design.T * (weights * second)) @ design

    def _add_hidden(self, latent: Latent, moves: Floats, weights: Floats) -> None:
        """Add F' M F, where F maps the parameters to each row's few features."""
        block, layout = latent.block, self.layout
        rows, hidden, count = len(weights), block.hidden.shape[1], block.intervals
        split, (row, column) = layout.marginal, layout.pairs
        loading = self.precision[block.hidden]
        box = latent.box.curvature if latent.box else None
        squares = 0 if box is None else len(box.pairs[0])
        widths = 0 if block.far is None else count
        size = hidden + squares + widths

        features = np.zeros((rows, size, layout.size))
        np.multiply(-loading[:, :, layout.owner], moves[:, None], out=features[:, :hidden, :split])
        features[:, :hidden, split:] = _pair_products(loading, latent.score[:, None], row, column)
        matrix = np.zeros((rows, size, size))
        matrix[:, :hidden, :hidden] = latent.covariance
        if box is not None:
            to_box = product(box.loading, latent.prior[:, :count])
            own = box.matrix[:, : count + squares + widths, : count + squares + widths]
            left = product(to_box.transpose(0, 2, 1), own[:, :count])
            matrix[:, :hidden, :hidden] += product(left[:, :, :count], to_box)
            matrix[:, :hidden, hidden:] = left[:, :, count:]
            matrix[:, hidden:, :hidden] = left[:, :, count:].transpose(0, 2, 1)
            matrix[:, hidden:, hidden:] = own[:, count:, count:]
            reach = product(to_box, loading)
            features[:, hidden : hidden + squares, split:] = _pair_products(
                reach[:, box.pairs[0]], reach[:, box.pairs[1]], row, column
            )
        if block.far is not None:
            widening = _latent_design(block.far, latent, far=True) - moves
            mine = block.hidden[:, :count, None] == layout.owner
            mine = mine & (block.has_lower & block.has_upper)[:, :, None]
            np.multiply(widening[:, None], mine, out=features[:, hidden + squares :, :split])
        matrix *= weights[:, None, None]

        if hidden == 1 and squares:
            # tr(PCP W PCP W) / 2 is here a multiple of the square of the box's own feature.
            matrix[:, 1, 1] += weights * (latent.covariance / to_box**2)[:, 0, 0] ** 2 / 2
        elif layout.variables > 1:
            entries = latent.hidden_information(*np.tril_indices(layout.variables))
            if len(entries) < rows:
                weights = weights.sum(keepdims=True)
            entries = entries * np.sqrt(weights)[:, None]
            self.hidden_gram = self.hidden_gram + entries.T @ entries
        weighted = (matrix @ features).reshape(-1, layout.size)
        self.total += features.reshape(-1, layout.size).T @ weighted


def _latent_design(design: Floats, latent: Latent, *, far: bool) -> Floats:
    """The derivative of z at one end of each cell, in the margins' parameters."""
    linked = latent.at_far if far else latent.at_anchor
    if linked:
        design = design.copy(order="F")
        for j, at in linked.items():
            design[:, latent.layout.slices[j]] *= at.slope[:, None]
    return design


def _pair_products(a: Floats, b: Floats, row: Integers, column: Integers) -> Floats:
    """a' W b along the last axis, for the W of each correlation."""
    return a[..., row] * b[..., column] + a[..., column] * b[..., row]


def sandwich_trace(a: Floats, b: Floats) -> Floats:
    """tr(a W b V) for symmetric a and b, and the W and V of any two correlations."""
    row, column = pairs_of(len(a))
    return _pair_products(a[row], b[column], row, column) + _pair_products(
        a[column], b[row], row, column
    )


@cache
def _gram_cells(variables: int) -> tuple[Integers, Integers]:
    """Where the two terms of tr(E W E V) / 2 lie in the Gram matrix of E's lower triangle."""
    size = variables * (variables + 1) // 2
    entry = np.zeros((variables, variables), dtype=np.intp)
    entry[np.tril_indices(variables)] = np.arange(size)
    entry = np.maximum(entry, entry.T)
    row, column = pairs_of(variables)
    return (
        entry[np.ix_(row, row)] * size + entry[np.ix_(column, column)],
        entry[np.ix_(row, column)] * size + entry[np.ix_(column, row)],
    )
