"""How far apart detectors are, and which gaps between them are holes in the array.

Positions may repeat, exactly or nearly, and one part of an array may be far denser than
another. So a gap is judged against those around it, never against the most common one.
"""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

# A gap of this many spacings is a hole: interpolation cannot bridge a dozen dead elements.
HOLE = 12.5
# On a ring, a gap this wide hides whole edges, however few elements would fill it.
_OPENING = np.pi / 6
# So many gaps in a row make a sparse stretch. Scattered dead elements rarely widen most of them.
_STRETCH = 15


def find_holes(gaps: np.ndarray) -> np.ndarray:
    """Return which of the angles between neighbours on a ring are openings in it."""
    # A gap is compared with the widest one beside it. Gaps of over a quarter turn are left out of
    # that comparison, unless all gaps are that wide.
    widest = max(np.pi / 2, gaps.min()) * 1.01
    beside = _widest_beside(gaps, np.minimum(gaps, _OPENING), widest)
    return (gaps > HOLE * beside) | ((gaps > 1.5 * beside) & (gaps > _OPENING))


def holes_along(gaps: np.ndarray) -> np.ndarray:
    """Like `find_holes`, for lengths along a curve. An infinite gap joins an open one's ends."""
    finite = np.isfinite(gaps)
    total = gaps[finite].sum()
    lengths = np.where(finite, gaps, 2 * total)
    beside = _widest_beside(lengths, np.minimum(lengths, total / 12), total)
    return ~finite | (gaps > HOLE * beside)


def _widest_beside(gaps: np.ndarray, reach: np.ndarray, most: float) -> np.ndarray:
    """Return the widest other gap, up to ``most``, that begins within ``reach`` of each one."""
    count = len(gaps)
    edges = np.append(0, np.tile(gaps, 3).cumsum())
    widths = np.tile(np.where(gaps <= most, gaps, 0), 3)
    own = np.arange(count, 2 * count)
    first = np.searchsorted(edges, edges[own] - reach) - 1
    stop = np.searchsorted(edges, edges[own + 1] + reach, side="right")
    first = np.clip(first, own - max(count - 1, 1), own - 1)
    stop = np.clip(stop, own + 2, own + max(count, 2))
    bounds = np.column_stack([first, own, own + 1, stop]).ravel()
    widest = np.maximum.reduceat(np.append(widths, 0), bounds).reshape(count, 4)
    beside = np.maximum(widest[:, 0], widest[:, 2])
    # With only one or two detectors there is nothing to judge by.
    return beside if count > 2 else np.full(count, gaps.min())


def usual_gap(gaps: np.ndarray, holes: np.ndarray) -> float:
    """Return the spacing over most of an array's length, which repeated positions do not change."""
    within = np.sort(gaps[~holes])
    if not within.any():
        return float(min(gaps[gaps > 0].min(initial=np.inf), _OPENING))
    lengths = within.cumsum()
    return float(within[np.searchsorted(lengths, lengths[-1] / 2)])


def sparsest_gap(gaps: np.ndarray, holes: np.ndarray) -> float:
    """Return the spacing of the array's sparsest stretch."""
    usual = usual_gap(gaps, holes)
    within = gaps[~holes & (gaps > usual / HOLE)]
    if len(within) < _STRETCH:
        return usual
    return float(max(usual, np.median(sliding_window_view(within, _STRETCH), axis=1).max()))


def spacing_around(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spacing around each point of a surface, and a label that repeats of it share.

    Repeats are points several times closer to each other than to any of the rest.
    """
    count = min(40, len(points))
    apart, near = scipy.spatial.KDTree(points).query(points, list(range(1, count + 1)))
    # Along a row of evenly spaced points, no neighbour is over twice as far as the one before.
    jumps = apart[:, 1:] > 3 * apart[:, :-1] + 1e-9 * np.ptp(points, axis=0).max()
    repeats = (jumps * np.arange(1, count)).max(axis=1, initial=1)
    labels = np.where(np.arange(count) < repeats[:, None], near, len(points)).min(axis=1)
    third_beyond = np.minimum(repeats + 2, count - 1)
    return apart[np.arange(len(points)), third_beyond], np.unique(labels, return_inverse=True)[1]


def merge_repeats(points: np.ndarray) -> tuple[np.ndarray, sparse.csr_array]:
    """Return the distinct points of a surface, and the matrix that averages over their repeats."""
    labels = spacing_around(points)[1]
    merging = sparse.csr_array((1 / np.bincount(labels)[labels], (labels, np.arange(len(labels)))))
    return merging @ points, merging
