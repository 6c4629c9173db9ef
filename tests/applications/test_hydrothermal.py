"""The hydrothermal model against a hand calculation and published values."""

import shutil
from pathlib import Path

import pytest
from hydro_cases import write

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal

BRAZIL = Path(__file__).parents[3] / "shared/data/hydro/brazil_4region"


def test_water_is_kept_for_a_dry_month(tmp_path):
    # Thermal runs flat out in month 1, which leaves one unit. A dry month 2 needs 5 thermal and 4 of deficit.
    assert dd.solve(hydrothermal(write(tmp_path), stages=2)).objective == pytest.approx(50 + 0.9906 * 450 / 2)


@pytest.mark.skipif(not BRAZIL.exists(), reason="the public data is absent")
def test_brazil_over_three_months(tmp_path):
    assert dd.solve(hydrothermal(BRAZIL, stages=3), gap=1e-8).objective == pytest.approx(767743.25, abs=0.02)
    folder = shutil.copytree(BRAZIL, tmp_path / "brazil", copy_function=shutil.copyfile)
    inflows = iter([39717.564, 6632.5141, 15897.183, 2525.2938])
    lines = (folder / "hydro.csv").read_text().splitlines()
    lines = [
        f"{line.split(',')[0]},0,{next(inflows)}" if line.startswith("inflow") else line for line in lines
    ]
    (folder / "hydro.csv").write_text("\n".join(lines))
    assert dd.solve(hydrothermal(folder, stages=3), gap=1e-8).objective == pytest.approx(782309.07, abs=0.02)
