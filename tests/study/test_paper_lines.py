"""Line limits on nine_bus: added only when violated, and held in ANDES."""

import pytest

import andes_mtl as mtl
from andes_mtl.study.load import bundled

SHORT = {
    "time.horizon": 5,
    "event": [{"t": 0, "trip": "GENROU.G4"}],
    "validation.linear_runs": 500,
    "validation.nonlinear_runs": 0,
}
LIMIT = 155


def peak_export(traces):
    return traces.loc[traces["t"] >= 2, ["flow[L2-8]", "flow[L2-9]"]].max(axis=None)


def test_the_export_limit_binds_and_holds_in_andes():
    loose = mtl.synthesize(mtl.load_study("nine_bus", SHORT))
    tight = mtl.run(mtl.load_study(bundled()["nine_bus"] / "tight.toml", SHORT))
    assert peak_export(loose.traces) > LIMIT
    assert tight.status == "satisfied"
    assert tight.added
    assert set(tight.added) <= {"export[L2-8]", "export[L2-9]"}
    assert tight.binding["export"]
    assert not tight.binding["lines"]
    assert LIMIT - 4 < peak_export(tight.traces) < LIMIT
    assert tight.robustness["nonlinear"]["export"] == pytest.approx(
        LIMIT - peak_export(tight.traces)
    )
    # The storage on the far side of the lines takes over from that behind them.
    assert tight.sizing["ess1"].mwh > 1.5 * tight.sizing["ess2"].mwh
