"""The fewest stages from a search to one coherent segment (docs/follow-up.md, "The stages")."""

from typing import NamedTuple

import numpy as np

from cwmetric_cli.arrays import Floats, Ints
from cwmetric_cli.physics import matrices


class Ladders(NamedTuple):
    """For each candidate, its rungs from first to last, padded with −1."""

    rungs: Ints  # (n, most stages)
    refinement: Floats  # the same shape: that from the rung before, and 1 for the first


def _inverse_root(g: Floats) -> Floats:
    """W with W g Wᵀ = 1."""
    eigenvalues, directions = np.linalg.eigh(matrices.normalized(g))
    scales = np.sqrt(np.diagonal(g, axis1=-2, axis2=-1))
    root: Floats = np.swapaxes(directions, -1, -2) / np.sqrt(eigenvalues)[..., None]
    return root / scales[..., None, :]


def _refinement(inverse_root: Floats, fine: Floats) -> Floats:
    """Π max(1, √λ) over the eigenvalues of coarse⁻¹ fine, from the coarse metric's W."""
    eigenvalues = np.linalg.eigvalsh(inverse_root @ fine @ np.swapaxes(inverse_root, -1, -2))
    product: Floats = np.sqrt(np.maximum(eigenvalues, 1.0)).prod(axis=-1)
    return product


class Rungs:
    """Candidates' metrics on every rung, from the search's own to the coherent one."""

    def __init__(self, g: Floats, n_segments: Ints) -> None:
        """`g` has shape (n, n_rungs, d, d). A rung whose metric is singular is never used."""
        regular = np.isfinite(matrices.log_det_and_condition(g)[1])
        self._g = np.where(regular[..., None, None], g, np.eye(g.shape[-1]))
        self._inverse_root = _inverse_root(self._g)
        fewer = np.triu(n_segments[:, None] > n_segments)
        allowed = regular[:, :, None] & regular[:, None, :] & fewer
        self._steps = np.where(allowed, np.nan, np.inf)  # (n, from, to); NaN until it is needed

    def ladders(self, most: float) -> Ladders:
        """Of the shortest ladders with no step above `most`, that whose largest step is least.

        A candidate that has none gets only −1.
        """
        n, size = self._steps.shape[:2]
        rungs, waiting = np.full((n, size), -1), np.arange(n)
        # The largest step on the best way to each rung, in as many stages as have been tried.
        worst = np.where(np.arange(size) == 0, 1.0, np.full((n, size), np.inf))
        came_from: list[Ints] = []
        while len(waiting):
            closing = np.maximum(
                worst[waiting], self._from(waiting, worst, slice(-1, None))[..., 0]
            )
            is_done = closing.min(axis=1) <= most
            done, stage = waiting[is_done], len(came_from)
            rungs[done, stage + 1], rungs[done, stage] = size - 1, closing[is_done].argmin(axis=1)
            for earlier in reversed(range(stage)):
                rungs[done, earlier] = came_from[earlier][done, rungs[done, earlier + 1]]

            waiting = waiting[~is_done]
            ways = np.maximum(worst[waiting, :, None], self._from(waiting, worst, slice(None)))
            came_from.append(np.zeros((n, size), int))
            came_from[-1][waiting], best = ways.argmin(axis=1), ways.min(axis=1)
            worst[waiting] = np.where(best <= most, best, np.inf)
            waiting = waiting[np.isfinite(worst[waiting]).any(axis=1)]
        steps = self._steps[np.arange(n)[:, None], rungs[:, :-1], rungs[:, 1:]]
        return Ladders(rungs, np.column_stack([np.ones(n), steps]))

    def least_limit(self) -> Floats:
        """For each candidate, the least `most` at which it has a ladder."""
        n, size = self._steps.shape[:2]
        steps = self._from(np.arange(n), np.ones((n, size)), slice(None))
        worst = np.ones((n, size))
        for rung in range(1, size):
            worst[:, rung] = np.maximum(worst[:, :rung], steps[:, :rung, rung]).min(axis=1)
        return worst[:, -1]

    def _from(self, which: Ints, worst: Floats, targets: slice) -> Floats:
        """These candidates' steps from the rungs that they have reached, and ∞ from the others."""
        reached = np.isfinite(worst[which])[..., None]
        row, coarse, column = np.nonzero(np.isnan(self._steps[which, :, targets]) & reached)
        candidate, fine = which[row], np.arange(worst.shape[1])[targets][column]
        self._steps[candidate, coarse, fine] = _refinement(
            self._inverse_root[candidate, coarse], self._g[candidate, fine]
        )
        return np.where(reached, self._steps[which, :, targets], np.inf)
