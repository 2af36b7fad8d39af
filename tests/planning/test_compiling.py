import gc

import numba

from scanmon.planning.compiling import Compiling


def test_says_that_it_compiles_and_leaves_the_collector_on(caplog):
    def kernel():
        return 1

    kernel.__module__ = "scanmon.stats.jit"
    with (
        caplog.at_level("INFO", "scanmon"),
        numba.core.event.install_listener("numba:compile", Compiling()),
    ):
        numba.njit(kernel)()
    assert "Compiling the inner loops" in caplog.text
    assert gc.isenabled()
