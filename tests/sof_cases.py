"""A newsvendor in StochOptFormat: buy at 1, and sell at 1.5 up to a demand of 10 or 14. The profit is 5."""

import json


def affine(constant=0.0, **terms):
    listed = [{"variable": name, "coefficient": factor} for name, factor in terms.items()]
    return {"type": "ScalarAffineFunction", "terms": listed, "constant": constant}


def quadratic(*products, constant=0.0, **terms):
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": affine(**terms)["terms"],
        "quadratic_terms": [{"variable_1": a, "variable_2": b, "coefficient": c} for a, b, c in products],
        "constant": constant,
    }


def variable(name):
    return {"type": "Variable", "name": name}


def at_most(function, upper):
    return {"function": function, "set": {"type": "LessThan", "upper": upper}}


def subproblem(names, objective, constraints, random=()):
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in ["x_in", "x_out", *names, *random]],
        "objective": {"sense": "max", "function": objective},
        "constraints": constraints,
    }
    states = {"x": {"in": "x_in", "out": "x_out"}}
    return {"state_variables": states, "random_variables": list(random), "subproblem": model}


def newsvendor(revenue=None, limit=None, more=()):
    """Return the file's content, with another objective, another limit by the demand d, or more rows."""
    not_negative = {"function": variable("x_out"), "set": {"type": "GreaterThan", "lower": 0}}
    limits = [at_most(affine(u=1, x_in=-1), 0), limit or at_most(affine(u=1, d=-1), 0), *more]
    outcomes = [{"probability": chance, "support": {"d": d}} for chance, d in ((0.4, 10), (0.6, 14))]
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"x": 0}, "successors": {"buy": 1}},
        "nodes": {
            "buy": {"subproblem": "first", "successors": {"sell": 1}},
            "sell": {"subproblem": "second", "realizations": outcomes},
        },
        "subproblems": {
            "first": subproblem([], affine(x_out=-1), [not_negative]),
            "second": subproblem(["u"], revenue or affine(u=1.5), limits, ["d"]),
        },
    }


def written(folder, content):
    (path := folder / "news.sof.json").write_text(json.dumps(content, indent=1))
    return path
