"""The cache, tried on a small package of its own so that nothing large is compiled again."""

import os
import shutil
import subprocess
import sys

import numba
import numpy as np
import pytest

from nccsf.forest import CausalForest, ExtraTrees, RegressionForest, SurvivalForest, compile_kernels
from nccsf.forest.kernels import compilation

PART = "from compilation import part\n@part\ndef step(x):\n    return x + {}\n"
KERNEL = """
from compilation import kernel
from step import step
@kernel
def run(x):
    return step(x)
print(run(1), sum(run.stats.cache_hits.values()))
"""


@pytest.fixture
def package(tmp_path):
    shutil.copy(compilation.__file__, tmp_path)
    (tmp_path / "step.py").write_text(PART.format(1))
    (tmp_path / "run.py").write_text(KERNEL)
    return tmp_path


def start(package):
    """A job whose only possible cache is in the package's folder."""
    nowhere = str(package / "run.py" / "home")
    env = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    env |= {"HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    command = [sys.executable, "-B", "run.py"]
    return subprocess.Popen(command, cwd=package, env=env, stdout=subprocess.PIPE, text=True)


def result_and_hits(job):
    return job.communicate()[0].split()


def test_jobs_share_a_cache_that_notices_an_edited_part(package):
    jobs = [start(package) for _ in range(2)]
    assert [result_and_hits(job)[0] for job in jobs] == ["2", "2"]
    assert result_and_hits(start(package)) == ["2", "1"]
    (package / "step.py").write_text(PART.format(2))
    assert result_and_hits(start(package)) == ["3", "0"]


def test_kernels_run_where_nothing_can_be_written(package):
    # A file in the folder's place stops root too, as permissions would not.
    (package / "__pycache__").touch()
    assert result_and_hits(start(package)) == ["2", "0"]


def test_compile_kernels_leaves_nothing_to_compile():
    compile_kernels()
    rng = np.random.default_rng(0)
    x, y = np.asfortranarray(rng.random((200, 3)), np.float32), rng.integers(2, size=200)
    x.flags.writeable = y.flags.writeable = False
    settings = {"n_estimators": np.int32(4), "min_samples_leaf": np.int16(2), "n_jobs": 2}
    with numba.core.event.install_recorder("numba:compile") as recorder:
        ExtraTrees(**settings).fit(x, y).predict(x[:1])
        RegressionForest(min_share=0, honest=np.False_, **settings).fit(x[:, :1], y).predict(
            x[:, :1]
        )
        CausalForest(**settings).fit(x, x[:, 0], y, y + 1, np.arange(200) // 2, y).oob_variance()
        SurvivalForest(**settings).fit(x, x[:, 0], y).predict_survival(x, training_rows=y)
    assert not recorder.buffer
