from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info

from napari_photoacoustic.numerics.parallel import _SerialBlas


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_any_thread_can_make_blas_serial_and_any_other_restore_it():
    serial, before = _SerialBlas(), blas_threads()
    with serial:
        pass
    with ThreadPoolExecutor(1) as pool:
        pool.submit(serial.__enter__).result()
        assert blas_threads() == {1}
        serial.__exit__()
        assert blas_threads() == before
