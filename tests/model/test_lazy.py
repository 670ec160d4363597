from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import napari_photoacoustic as pa
from napari_photoacoustic.model.lazy import LazyStack

WHOLE = np.random.default_rng(0).normal(size=(6, 3, 4, 5))


def counted(**keywords):
    asked = []

    def compute(some):
        asked.extend(some)
        return [WHOLE[index].copy() for index in some]

    return LazyStack((6, 3), (4, 5), float, compute, **keywords), asked


@pytest.mark.parametrize(
    "key",
    [
        (),
        -1,
        (2, 1),
        (1, 2, 3, -4),
        np.s_[::-2, 1:],
        np.s_[..., 0, ::-1],
        np.s_[None, 2, ..., None],
        np.s_[[4, 0, 4], :, [1, 1, 0]],
        np.s_[1, :, [3, 0]],
        np.s_[[[0], [5]], [2, -3]],
        np.s_[:, 1, ..., 2, [0, 1]],
        np.s_[3:3],
        [],
        True,
        WHOLE > 1,
        (WHOLE[:, :, 0, 0] > 0, 2),
        np.s_[..., WHOLE[0, 0] > 0],
    ],
)
def test_indexing_is_numpys(key):
    np.testing.assert_array_equal(counted()[0][key], WHOLE[key], strict=True)


@pytest.mark.parametrize("key", [6, (0, -4), (0,) * 5, 1.5, [True, False], (..., ...)])
def test_bad_indices_are_refused(key):
    with pytest.raises(IndexError):
        counted()[0][key]


def test_it_works_where_an_array_does():
    stack, _ = counted()
    for use in (
        np.asarray,
        lambda a: 2 * a - a,
        lambda a: WHOLE + a,
        lambda a: abs(a) > 1,
        lambda a: np.mean(a, axis=0),
        lambda a: a.astype("f4").reshape(-1),
        lambda a: a.T,
        lambda a: np.concatenate([a, a]),
        lambda a: np.array(list(a)),
    ):
        np.testing.assert_array_equal(use(stack), use(WHOLE), strict=True)


def test_it_cannot_be_changed():
    stack, _ = counted()
    stack[0, 0][:] = 0
    np.testing.assert_array_equal(stack[0, 0], WHOLE[0, 0])
    with pytest.raises(ValueError, match="read-only"):
        stack += 1
    with pytest.raises(AttributeError, match="Make an array"):
        stack.fill(0)


def test_only_the_latest_frames_are_kept():
    stack, asked = counted(cache_bytes=2 * WHOLE[0, 0].nbytes)
    assert hasattr(stack, "mean")
    for frame in (0, 1, 0, 2, 0, 1):
        stack[frame, 0]
    assert [index[0] for index in asked] == [0, 1, 2, 1]


def test_threads_share_it():
    stack, _ = counted(cache_bytes=2 * WHOLE[0, 0].nbytes)
    picks = np.arange(300) % 6
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(stack.__getitem__, picks)), WHOLE[picks])


def test_more_than_memory_is_refused_before_any_frame_is_made():
    stack = LazyStack((10**6,), (10**4, 10**4), float, pytest.fail)
    with pytest.raises(pa.InputError, match="GB of memory"):
        stack + 1
