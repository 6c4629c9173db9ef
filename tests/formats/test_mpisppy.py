"""Models and folders that bring mpi-sppy's stages, tree and probabilities."""

import itertools
import json
from functools import partial

import numpy as np
import pytest
from lp_cases import SHOP
from scipy.optimize import linprog

import distdecomp as dd
from distdecomp.engines import quiet_ray

pytest.importorskip("pyomo.environ")
from pyomo_cases import CUSTOMERS, HARVESTS, HAULAGE, LOST, RENT, ROOM, attach, facilities, farmer, shop


def cheapest_facilities():
    """Try every choice of sites."""
    leaving, arriving = np.kron(np.eye(3), np.ones(3)), np.tile(np.eye(3), 3)

    def cost(chosen):
        total = np.dot(RENT, chosen)
        for probability, demand in CUSTOMERS.values():
            limits = [*(ROOM * np.array(chosen)), *demand]
            saving = linprog(HAULAGE.ravel() - LOST, np.vstack([leaving, arriving]), limits).fun
            total += probability * (LOST * sum(demand) + saving)
        return total

    return min(map(cost, itertools.product((0, 1), repeat=3)))


def solve_twenty_times(engine):
    for creator, names, optimum in (
        (farmer, HARVESTS, -108390),
        (facilities, CUSTOMERS, cheapest_facilities()),
    ):
        for _ in range(20):
            result = dd.solve(dd.from_function(creator, names), engine=engine, workers=2)
            assert (result.status, result.warnings) == ("optimal", [])
            assert result.objective == pytest.approx(optimum)


def test_scenario_creators_on_two_threads():
    solve_twenty_times("local")


def test_scenario_creators_on_two_actors():
    with quiet_ray(2):
        solve_twenty_times("ray")


def test_the_studies_take_a_scenario_creator():
    problem = dd.from_function(farmer, HARVESTS)
    measures = dd.measures(problem).measures
    assert [measures["vss"], measures["evpi"]] == pytest.approx([1150, 7015.5556])
    mean_plan = {"acres[wheat]": 120, "acres[corn]": 80, "acres[beets]": 300}
    assert dd.evaluate(problem, plan=mean_plan).objective == pytest.approx(-107240)
    assert dd.reduce(problem, 1).solution == pytest.approx(mean_plan)
    low, high = dd.validate(problem, samples=60).validation["optimum_interval"]
    assert low < -108390 < high


def test_supplementary_variables_are_shared_and_surrogates_are_not():
    def creator(demand, kind):
        m = shop(demand)
        node = attach(m, ROOT=[m.order])._mpisppy_node_list[0]
        m.spare = type(m.rush)(bounds=(0, 10))
        m.meet.set_value(m.order + m.rush + m.spare >= demand)
        m.cost.expr += 0.5 * m.spare
        if kind == "surrogate":
            node.nonant_vardata_list.append(m.spare)
            node.surrogate_vardatas = [m.spare]
        else:
            node.nonant_ef_suppl_vardata_list = [m.spare]
        return m

    for kind, optimum in (("surrogate", 2.5), ("supplementary", 4)):
        assert dd.solve(dd.from_function(partial(creator, kind=kind), [2, 8])).objective == pytest.approx(
            optimum
        )


def write_folder(folder, probabilities=(0.75, 0.25), nodes=None, model=SHOP):
    for name, demand, probability in zip(("calm", "busy"), (2, 8), probabilities, strict=True):
        (folder / f"{name}.lp").write_text(model.format(demand))
        (folder / f"{name}.mps").write_text("not read, since there is an LP file")
        (folder / f"{name}_rho.csv").write_text("varname,rho\norder,1\n")
        tree = {"nodes": nodes or {"ROOT": {"condProb": 1.0, "nonAnts": ["order"]}}}
        content = {"scenarioData": {"name": name, "scenProb": probability}, "treeData": tree}
        (folder / f"{name}_nonants.json").write_text(json.dumps(content))
    return folder


@pytest.mark.parametrize("first_stage", [None, "ord*"])
def test_a_folder_brings_its_probabilities(first_stage, tmp_path):
    result = dd.solve(dd.read(write_folder(tmp_path), first_stage=first_stage))
    assert (result.objective, result.warnings) == (pytest.approx(6.5), [])
    assert result.tables["scenarios"]["scenario"].to_pylist() == ["busy", "calm"]


def test_a_table_of_probabilities_wins_with_a_warning(tmp_path):
    (write_folder(tmp_path) / "probabilities.csv").write_text("scenario,probability\ncalm,0.9\nbusy,0.1\n")
    result = dd.solve(dd.read(tmp_path))
    assert result.objective == pytest.approx(3.8) and "replace the scenarios' own" in result.warnings[0]


def test_older_files_and_other_spellings(tmp_path):
    write_folder(tmp_path, model=SHOP.replace("order", "order_a_"))
    for name in ("calm", "busy"):
        content = {"scenProb": "uniform", "ROOT": {"condProb": 1, "nonAnts": ["order(a)", "unused"]}}
        (tmp_path / f"{name}_nonants.json").write_text(json.dumps(content))
    result = dd.solve(dd.read(tmp_path))
    assert result.solution == {"order_a_": pytest.approx(8)} and "unused" in result.warnings[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"probabilities": (0.75, "often")}, r"busy_nonants.json: The scenario's probability must be"),
        ({"probabilities": (0.75, 0.75)}, "sum to 1.5"),
        ({"probabilities": (0.75, "uniform")}, "busy has no probability"),
        ({"nodes": {"ROOT": {}}}, "lacks 'nonAnts'"),
        ({"nodes": {"ROOT": {"nonAnts": "order"}}}, "must be a list of names"),
        ({"nodes": {"TOP": {"nonAnts": ["order"]}}}, "must be ROOT"),
        ({"nodes": {"ROOT": {"nonAnts": ["ordre"]}}}, "Did you mean order"),
        ({"nodes": [1]}, "needs the objects"),
    ],
)
def test_bad_files(changes, cause, tmp_path):
    with pytest.raises(dd.InputError, match=cause):
        dd.read(write_folder(tmp_path, **changes))


def test_no_scenario_is_left_out(tmp_path):
    (write_folder(tmp_path) / "late_nonants.json").write_text("{}")
    with pytest.raises(dd.InputError, match=r"late_nonants\.json: has no LP or MPS file"):
        dd.read(tmp_path)
    for name in ("late", "busy"):
        (tmp_path / f"{name}_nonants.json").unlink()
    with pytest.raises(dd.InputError, match=r"has no busy_nonants\.json"):
        dd.read(tmp_path)


def test_a_file_may_leave_out_a_shared_variable_that_it_does_not_use(tmp_path):
    (write_folder(tmp_path) / "calm.lp").write_text(
        "Minimize\n obj: 3 rush\nSubject To\n weight: rush >= 2\nEnd\n"
    )
    result = dd.solve(dd.read(tmp_path))
    assert result.objective == pytest.approx(0.75 * 6 + 0.25 * 8)
    assert "order, but scenario calm lacks it" in result.warnings[0]
