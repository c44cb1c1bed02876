"""The transcription of the paper's reduced model, against figures from the author's matrices."""

import numpy as np
import pytest
from scipy.linalg import expm, solve

from tests.paper_model import equilibrium, reduced_model


def test_the_turbine_runs_at_the_published_point():
    variables, wind = equilibrium()
    assert variables[2] == pytest.approx(452.4, abs=0.05)
    assert wind == pytest.approx(12, abs=0.01)


def test_the_uncontrolled_frequency_falls_as_published():
    mode, t = reduced_model().modes[0], np.arange(251) * 0.02
    df = np.array([mode.C[0] @ solve(mode.A, expm(mode.A * s) @ mode.d - mode.d) for s in t])
    assert (df.min(), t[df.argmin()], df[-1]) == pytest.approx((-0.5714, 0.88, -0.4277), abs=1e-4)
