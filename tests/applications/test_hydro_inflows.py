"""Autoregressive inflows, against their formula."""

import numpy as np
import pytest
from hydro_cases import write

import distdecomp as dd
from distdecomp.applications.hydrothermal import hydrothermal

MEAN, GAMMA = np.arange(4.0, 16), 0.5


def by_month(values):
    return ",0\n" + "".join(f"{month},{value}\n" for month, value in enumerate(np.broadcast_to(values, 12)))


@pytest.fixture
def system(tmp_path):
    def with_inflows(stages, variance=0.0, samples=2, **changed):
        tables = {"exp_mu": by_month(MEAN), "gamma": by_month(GAMMA)}
        tables |= {f"sigma_{month}": f",0\n0,{variance}\n" for month in range(12)}
        (law := tmp_path / "law").mkdir(exist_ok=True)
        for name, text in (tables | changed).items():
            (law / f"{name}.csv").write_text(text)
        return hydrothermal(write(tmp_path), stages=stages, samples=samples, inflow_model=law)

    return with_inflows


def inflows(problem, month):
    rows = dd.solve(problem, method="extensive", nodes=True).tables["nodes"].to_pylist()
    return np.array([row["value"] for row in rows if row["name"] == f"inflow[0,{month}]"])


def test_without_noise_the_inflow_returns_to_its_mean_over_the_years(system):
    share = 1 + (2 / MEAN[0] - 1) * GAMMA**13  # the first inflow is 2
    assert inflows(system(14, samples=1), 14) == pytest.approx([share * MEAN[1]])


def test_the_noise_is_lognormal_with_the_variance_of_the_table(system):
    noise = np.log(inflows(system(2, variance=0.09, samples=2000), 2) / (0.75 * MEAN[1]))
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.3), abs=0.02)


def test_sddp_with_shared_duals_reaches_the_optimum(system):
    problem = system(3, variance=0.2, samples=40)
    optimum = dd.solve(problem, method="extensive").objective
    result = dd.solve(problem, method="sddp", paths=50, gap=1e-4)
    assert result.work["shared_dual_bounds"] and 0.995 * optimum < result.bound <= optimum * (1 + 1e-9)


def test_a_negative_inflow_leaves_the_model_feasible(system):
    problem = system(4, gamma=by_month(3))
    assert inflows(problem, 4).max() < -50 and dd.solve(problem).status == "optimal"


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"exp_mu": by_month(0)}, "exp_mu.csv, line 2: a mean inflow must be above zero"),
        ({"sigma_3": ",0\n0,-1\n"}, "sigma_3.csv.* no covariance"),
        ({"sigma_0": ",0,1\n0,1,0\n1,0,1\n"}, "rows for 2 regions, but the system has 1"),
        ({"gamma": ",0\n0,0.5\n"}, "gamma.csv.* 12 rows are needed"),
    ],
)
def test_a_faulty_table_is_refused(changed, cause, system):
    with pytest.raises(dd.InputError, match=cause):
        system(3, **changed)
