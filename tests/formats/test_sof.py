"""StochOptFormat: both versions, validation scenarios, and errors that give the line."""

import gzip
import json
import re

import pytest
from sof_cases import newsvendor, written

import distdecomp as dd
from distdecomp.cli import execute

PATHS = [
    [{"node": "buy"}, {"node": "sell", "support": {"d": d}}] for d in (4, 20)
]  # the profits are -4 and 5


def in_version_0(content):
    """Return the same problem with its edges in a list, its models in its nodes, and MathOptFormat 0.4."""
    owners = {"root": content["root"], **content["nodes"]}
    old = {
        "version": {"major": 0, "minor": 1},
        "root": {"name": "root", "state_variables": {"x": {"initial_value": 0}}},
        "nodes": {
            name: content["subproblems"][node["subproblem"]] | {"realizations": node.get("realizations", [])}
            for name, node in content["nodes"].items()
        },
        "edges": [
            {"from": name, "to": to, "probability": chance}
            for name, owner in owners.items()
            for to, chance in owner.get("successors", {}).items()
        ],
        "test_scenarios": [
            {"probability": p, "scenario": path} for p, path in zip((0.1, 0.9), PATHS, strict=True)
        ],
    }
    text = json.dumps(old).replace('"Variable", "name"', '"SingleVariable", "variable"')
    return json.loads(text.replace('"type"', '"head"'))


@pytest.mark.parametrize("is_gzipped", [False, True])
@pytest.mark.parametrize("content", [newsvendor(), in_version_0(newsvendor())], ids=["1", "0.1"])
def test_both_versions_are_read(content, is_gzipped, tmp_path):
    path = written(tmp_path, content)
    if is_gzipped:
        (path := tmp_path / "news.sof.json.gz").write_bytes(gzip.compress(json.dumps(content).encode()))
    result = dd.solve(dd.read(path))
    assert (result.status, result.sense) == ("optimal", "maximize")
    assert (result.objective, result.solution["x_out"]) == pytest.approx((5, 10))


@pytest.mark.parametrize(
    ("content", "mean"),
    [(newsvendor() | {"validation_scenarios": PATHS}, 0.5), (in_version_0(newsvendor()), 4.1)],
    ids=["1", "0.1"],
)
def test_validation_scenarios_are_followed_by_a_solve_and_by_an_evaluation(content, mean, tmp_path):
    problem = dd.read(written(tmp_path, content))
    solved = dd.solve(problem, out=tmp_path / "policy")
    assert (solved.objective, solved.policy["validation_mean"]) == pytest.approx((5, mean))
    evaluated = dd.evaluate(problem, policy=tmp_path / "policy")
    assert evaluated.objective == pytest.approx(mean)
    assert evaluated.tables["simulation"].equals(solved.tables["simulation"])


def test_the_command_takes_a_file_and_a_risk(tmp_path):
    content = newsvendor()
    content["subproblems"]["second"]["subproblem"]["objective"]["function"]["terms"][0]["coefficient"] = 2
    arguments = [
        f"problem.path={written(tmp_path, content)}",
        "problem.cvar_weight=1",
        "problem.cvar_level=0.6",
    ]
    assert execute([*arguments, f"out={tmp_path}/run", "verbose=false"]) == 0
    objective = json.loads((tmp_path / "run/result.json").read_text())["objective"]
    assert objective == pytest.approx(10)  # 10.8 without the risk


def test_nodes_whose_models_are_written_alike_share_one(tmp_path):
    content = in_version_0(newsvendor())
    content["nodes"]["again"] = content["nodes"]["sell"]
    content["edges"][1]["probability"] = 0.5
    content["edges"].append({"from": "buy", "to": "again", "probability": 0.5})
    assert [node.model for node in dd.read(written(tmp_path, content)).graph.nodes] == [0, 1, 2, 2]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"successors": {\n    "sell"', '"succesors": {\n    "sell"', "no such key.*successors"),
        ('"sell": 1', '"sel": 1', "there is no node sel.*sell"),
        ('"subproblem": "second"', '"subproblem": "third"', "there is no subproblem third"),
        ('"probability": 0.4', '"probability": -0.4', "a probability from 0 to 1"),
        ('"d": 14', '"d": "many"', 'a number is needed, not "many"'),
        ('"d": 14', '"d": NaN', "finite|NaN"),
        ('"in": "x_in"', '"in": "x_inn"', "x_inn is not among the variables"),
        (
            '"sell": {\n   "subproblem": "second",\n   "realizations": [\n    {\n     "probability": 0.4',
            None,
            "0.7",
        ),
        ('"version": {\n  "major": 1', '"version": {\n  "major": 2', "2.0 is not read"),
    ],
)
def test_an_error_names_the_file_and_the_line(old, new, cause, tmp_path):
    path = written(tmp_path, newsvendor())
    text = path.read_text()
    path.write_text(text.replace(old, new or old.replace("0.4", "0.1"), 1))
    line = text[: text.index(old)].count("\n") + 1
    with pytest.raises(dd.InputError, match=rf"{re.escape(str(path))}, line {line}: .*({cause})"):
        dd.read(path)


def test_a_validation_scenario_must_follow_the_arcs(tmp_path):
    with pytest.raises(dd.InputError, match="validation_scenarios/0/0, the path starts at sell"):
        dd.read(written(tmp_path, newsvendor() | {"validation_scenarios": [PATHS[0][1:]]}))


def test_other_json_is_told_apart(tmp_path):
    with pytest.raises(dd.InputError, match="this is not StochOptFormat"):
        dd.read(written(tmp_path, {"variables": []}))
