import numpy as np
import pytest

import linsup_dist as ld

SPEC = """
reference = "simplex"
[problems]
size = "20x25"
replicates = 4
[methods.simplex]
solver = "dual-simplex"
[methods.linsup]
solver = "linsup"
"""


class SmallSweep:
    """A sweep for a cluster under test, and the check that it gave an ordinary run's numbers."""

    def __init__(self, folder, expected):
        self.folder, self._expected = folder, expected
        self.arguments = ["run", folder / "sweep.toml", "--store", folder / "out.zarr"]
        (folder / "sweep.toml").write_text(SPEC)

    def check(self, finished):
        assert finished.returncode == 0, finished.stderr
        assert "Traceback" not in finished.stderr
        results = ld.open_results(self.folder / "out.zarr")
        for method, status in [("simplex", "optimal"), ("linsup", "converged")]:
            assert (results[method]["status"] == status).all()
            expected = self._expected[method]["objective"]
            np.testing.assert_allclose(results[method]["objective"], expected, rtol=1e-12)


@pytest.fixture(scope="session")
def small_sweep_results(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("expected")
    (folder / "sweep.toml").write_text(SPEC)
    ld.run(folder / "sweep.toml", folder / "out.zarr", client=client, progress=False)
    return ld.open_results(folder / "out.zarr")


@pytest.fixture
def small_sweep(small_sweep_results, tmp_path):
    (tmp_path / "client").mkdir()
    return SmallSweep(tmp_path / "client", small_sweep_results)
