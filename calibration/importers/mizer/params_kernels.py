"""The feeding kernels of a saved `MizerParams`, which it holds in full or as Fourier transforms."""

import math

import numpy as np

from fishdown.calibration.importers.mizer.draft import Draft
from fishdown.calibration.importers.mizer.params import Params
from fishdown.core.compiled.arrays import Array
from fishdown.core.tables.formulas import table_file
from fishdown.ecosystems.size_grid import SizeGrid, without_unfelt

_SAME = 1e-9
"""Kernels are the same if they differ by less than this share of their peak."""


def add_kernels(
    draft: Draft, params: Params, grid: SizeGrid, spans: list[range]
) -> dict[str, list[float]]:
    """Return the parameters of the kernels that are lognormal, and put the others in a table."""
    full, transformed = (params.slots.part(slot) for slot in ("pred_kernel", "ft_pred_kernel_e"))
    # mizer marks a full kernel that is in use by a comment, and formerly by dropping the transform.
    if full.numbers.ndim == 3 and (full.attribute("comment").texts or transformed.numbers.ndim < 2):
        square = params.array("pred_kernel", len(spans), params.bins, len(grid.mass))
        square = params.padded(square, axis=1)
        for own, span, label in zip(square, spans, params.labels, strict=True):
            own[: span.start] = own[span.stop :] = 0.0
            params.amounts("pred_kernel", own, label)
        if (kernels := _by_ratio(square, spans)) is None:
            _attach_full(draft, grid, square)
            return {}
    else:
        kernels = _untransformed(params, len(grid.mass))
    shapes, tabled = [], {}
    betas, sigmas = params.column("beta"), params.column("sigma")
    for one, phi, span, beta, sigma in zip(
        draft.species, kernels, spans, betas, sigmas, strict=True
    ):
        for cut in (math.nan, 3.0) if beta > 0 and sigma > 0 else ():
            if _same(phi[: span.stop], grid.feeding_kernel(beta, sigma, cut)[: span.stop]):
                shapes.append((beta, sigma, cut))
                break
        else:
            shapes.append((math.nan,) * 3)
            tabled[one.name] = without_unfelt(phi)
    if tabled:
        rows = zip(grid.mass / grid.mass[0], *tabled.values(), strict=True)
        draft.attach("pred_kernel", "pred_kernel.csv", table_file(["ppmr", *tabled], rows))
    return dict(zip(("beta", "sigma", "kernel_cut"), np.transpose(shapes).tolist(), strict=True))


def _same(one: Array, other: Array) -> bool:
    return bool(np.abs(one - other).max() <= _SAME * np.abs(one).max())


def _untransformed(params: Params, bins: int) -> Array:
    """Return each kernel by bins from predator to prey. The one for predation is its mirror."""
    eating, dying = (
        np.fft.ifft(params.array(slot, len(params.labels), bins)).real
        for slot in ("ft_pred_kernel_e", "ft_pred_kernel_p")
    )
    for label, own, other in zip(params.labels, eating, dying, strict=True):
        if not _same(own, np.append(0.0, other[:0:-1])):
            problem = f"does not mirror @ft_pred_kernel_e for {label}"
            raise params.fault("ft_pred_kernel_p", problem, "in R, call setPredKernel() again")
    eating[:, 0] = 0.0
    return eating


def _by_ratio(square: Array, spans: list[range]) -> Array | None:
    """Return full kernels by bins from predator to prey, if that is all that they depend on."""
    kernels = np.zeros(square.shape[:2])
    for phi, own, span in zip(kernels, square, spans, strict=True):
        phi[1 : span.stop] = own[span[-1], : span[-1]][::-1]
        apart = np.maximum(np.subtract.outer(span, np.arange(len(phi))), 0)
        if not _same(own[span], phi[apart]):
            return None
    return kernels


def _attach_full(draft: Draft, grid: SizeGrid, square: Array) -> None:
    larger_prey, mass = np.triu(square, 1).any(), grid.mass
    rows = (
        (mass[j], mass[j] / mass[k], *square[:, j, k])
        for j in range(grid.below, len(mass))
        for k in range(len(mass) - 1 if larger_prey else j, -1, -1)
    )
    header = ["w", "ppmr", *(one.name for one in draft.species)]
    draft.attach("pred_kernel", "pred_kernel.csv", table_file(header, rows))
