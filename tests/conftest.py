import importlib
import os
import tempfile
import warnings
from pathlib import Path

import pytest

# Idle BLAS threads spin, which makes two test processes on two cores many times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ["MPLBACKEND"] = "agg"

DATA = Path(os.environ.get("SRBAYES_DATA") or Path(__file__).parents[2] / "shared" / "data")
# No test touches the user's cache, or downloads: data comes from DATA or from a loopback server.
_CACHE = tempfile.TemporaryDirectory()
os.environ |= {"SRBAYES_CACHE": _CACHE.name, "SRBAYES_DATA": str(DATA.resolve())}


@pytest.fixture(scope="session")
def data_folder():
    if not DATA.is_dir():
        stop = pytest.fail if os.environ.get("SRBAYES_REQUIRE_DATA") else pytest.skip
        stop("the public data is not here: set SRBAYES_DATA to its folder")
    return DATA


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return to_file


@pytest.fixture
def run(capsys):
    from srbayes.cli import main  # only once the environment above is set

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


def pytest_configure():
    # Compiling is most of the tests' time, so the workers share what each has compiled.
    compiled = os.environ.setdefault("SRBAYES_TEST_COMPILED", str(Path(_CACHE.name, "tests")))
    jax = importlib.import_module("jax")
    jax.config.update("jax_compilation_cache_dir", compiled)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
    # ArviZ 0.x stamps a file on its first import of the day, and two workers would race to do so.
    if "PYTEST_XDIST_WORKER" not in os.environ:
        with warnings.catch_warnings(action="ignore"):
            importlib.import_module("arviz")
