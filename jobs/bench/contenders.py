"""One solve in a process of its own: `python contenders.py NAME PATH GAP OUT`. It writes OUT/result.json."""

import json
import shlex
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

Answer = dict[str, Any]

HIPO = "HiPO"
# Left to choose, HiPO analyses both Newton systems under several orderings, which can take most of its time.
_HIPO_OPTIONS = {
    "solver": "hipo",
    "hipo_system": "augmented",
    "hipo_ordering": "amd",
    "parallel": "on",
    "run_crossover": "off",
    "log_to_console": False,
}


def highs(solver: str, path: str, gap: float, out: Path) -> Answer:
    """HiGHS with its defaults on the extensive form."""
    return _run_highs({"output_flag": False, "solver": solver, "mip_rel_gap": gap}, path)


def hipo(path: str, gap: float, out: Path) -> Answer:
    """HiGHS's parallel interior-point method on all cores, to our gap and with no crossover."""
    from distdecomp.engines.cores import usable_cores

    log = out / "highs.log"
    options = {"threads": usable_cores(), "ipm_optimality_tolerance": gap, "log_file": str(log)}
    answer = _run_highs(_HIPO_OPTIONS | options, path)
    return answer if "Running HiPO" in log.read_text() else {"status": "HiPO did not run"}


def _run_highs(options: dict[str, Any], path: str) -> Answer:
    """Solve the extensive form. Unless that is one file, distdecomp builds it."""
    import highspy

    from distdecomp.problems.transforms.extensive import extensive_form

    peer = highspy.Highs()
    for name, value in options.items():
        if peer.setOptionValue(name, value) != highspy.HighsStatus.kOk:  # it would go on with its default
            raise SystemExit(f"HiGHS {peer.version()} refuses {name}={value}.")
    if path.endswith((".lp", ".lp.gz", ".mps.gz")):
        peer.readModel(path)
    else:
        _pass_model(peer, extensive_form(_problem(path)).model)
    peer.run()
    info = peer.getInfo()
    return {
        "status": peer.modelStatusToString(peer.getModelStatus()).lower(),
        "objective": peer.getObjectiveValue(),
        "simplex_iterations": info.simplex_iteration_count,
        "interior_point_iterations": info.ipm_iteration_count,
    }


def _problem(path: str) -> Any:
    """`path` may be the overrides of a bundled problem."""
    import distdecomp as dd

    if not path.startswith("problem="):
        return dd.read(path)
    from distdecomp.command.arguments import parse
    from distdecomp.command.config import prepare

    return prepare(parse(shlex.split(path)).overrides).load()


def _pass_model(peer: Any, model: Any) -> None:
    import highspy

    matrix = model.matrix
    sizes = (*matrix.shape[::-1], matrix.nnz, int(highspy.MatrixFormat.kRowwise), -1 if model.maximize else 1)
    bounds = (model.lower, model.upper, model.row_lower, model.row_upper)
    entries = (matrix.indptr, matrix.indices, matrix.data, model.integer.astype("int32"))
    peer.passModel(*sizes, model.offset, model.cost, *bounds, *entries)


def scip(path: str, gap: float, out: Path) -> Answer:
    """SCIP's own SMPS reader and Benders decomposition."""
    from pyscipopt import Model

    from distdecomp.formats.locate import locate

    files = dict(zip(("cor", "tim", "sto"), locate(path), strict=True))
    peer = Model()
    peer.hideOutput()
    peer.setParams({"reading/storeader/usebenders": True, "limits/gap": gap})
    for ending, file in files.items():
        (out / f"model.{ending}").symlink_to(Path(file).resolve())
    (out / "model.smps").write_text("".join(f"model.{ending}\n" for ending in files))
    peer.readProblem(str(out / "model.smps"))
    peer.optimize()
    status = peer.getStatus().replace("gaplimit", "optimal")
    return {"status": status, "objective": peer.getPrimalbound()}


def without(technique: str, path: str, gap: float, out: Path) -> Answer:
    """The proximal method with one of its techniques turned off."""
    import distdecomp as dd
    from distdecomp.driver import drive
    from distdecomp.settings import Options, Settings, Techniques

    settings = Settings("proximal", gap=gap, techniques=Techniques(**{technique: False}))
    result = drive(partial(dd.read, path), Options(settings))
    return {name: getattr(result, name) for name in ("status", "objective", "subproblem_solves")}


def plain_pass(path: str, gap: float, out: Path) -> Answer:
    """One pass with one LP for each scenario, on the same workers."""
    import distdecomp as dd
    from distdecomp.driver import drive
    from distdecomp.settings import Options, Settings, Techniques

    settings = Settings(
        "lshaped", "exact", iterations=1, techniques=Techniques(False, False, False, estimates=False)
    )
    problem, start = dd.read(path), time.monotonic()
    result = drive(lambda: problem, Options(settings))
    return {
        "status": "optimal",
        "subproblem_solves": result.subproblem_solves,
        "pass": time.monotonic() - start,
    }


Contender = Callable[[str, float, Path], Answer]

PEERS: dict[str, Contender] = {
    HIPO: hipo,
    "HiGHS simplex": partial(highs, "simplex"),
    "HiGHS interior point": partial(highs, "ipm"),
    "HiGHS": partial(highs, "choose"),
    "SCIP Benders": scip,
}
CONTENDERS: dict[str, Contender] = {
    **PEERS,
    "no shared duals": partial(without, "shared_duals"),
    "no shared bases": partial(without, "shared_bases"),
    "no pieces": partial(without, "pieces"),
    "no estimates": partial(without, "estimates"),
    "one plain pass": plain_pass,
}

if __name__ == "__main__":
    name, path, gap, folder = sys.argv[1:]
    Path(folder).mkdir()
    answer = CONTENDERS[name](path, float(gap), Path(folder))
    Path(folder, "result.json").write_text(json.dumps(answer))
