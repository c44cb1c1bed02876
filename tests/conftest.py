"""Settings for every test."""

import os
import subprocess
import sys

# Tests run side by side, one process to a core.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_sessionstart(session):
    """Let ANDES generate its code once, before workers race to do so."""
    if not hasattr(session.config, "workerinput") and session.config.getoption("numprocesses", 0):
        warm_up = "import andes_mtl; andes_mtl.load_case('smib/SMIB.json')"
        subprocess.run([sys.executable, "-c", warm_up], check=True, cwd=session.config.rootpath)
