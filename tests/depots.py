"""An SMPS model that takes the single-cut method many iterations, so that there is time to disturb it."""

import numpy as np


def write_depots(folder, size=10):
    """Stock depots now, and ship from them to as many towns once the demands are known."""
    rng, places = np.random.default_rng(0), range(size)
    rows = [f" L OUT{i}\n G IN{i}\n" for i in places]
    columns = [f" STOCK{i} COST {rng.uniform(1, 2):.3f} TOTAL 1\n STOCK{i} OUT{i} -1\n" for i in places]
    for i in places:
        columns += [
            f" SHIP{i}_{j} COST {rng.uniform(0, 4):.3f} OUT{i} 1\n SHIP{i}_{j} IN{j} 1\n" for j in places
        ]
    columns += [f" SHORT{j} COST 9 IN{j} 1\n" for j in places]
    core = [
        "NAME DEPOTS\nROWS\n N COST\n L TOTAL\n",
        *rows,
        "COLUMNS\n",
        *columns,
        f"RHS\n RHS TOTAL {99 * size}\nENDATA\n",
    ]
    folder.mkdir(parents=True)
    (folder / "depots.cor").write_text("".join(core))
    (folder / "depots.tim").write_text(
        "TIME DEPOTS\nPERIODS\n STOCK0 TOTAL NOW\n SHIP0_0 OUT0 LATER\nENDATA\n"
    )
    distributions = "".join(f" RHS IN{j} 0 {rng.integers(5, 30)}\n" for j in places)
    (folder / "depots.sto").write_text(f"STOCH DEPOTS\nINDEP UNIFORM\n{distributions}ENDATA\n")
    return folder
