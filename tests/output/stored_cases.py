"""The problems of the stored checkpoints in version_1, each with the options of its run."""

import numpy as np

import distdecomp as dd

EAST = np.array([1.0, 0.0])


def split_model(path):
    return dd.read(path, first_stage="build_*"), {"method": "lshaped"}


def two_discs():
    discs = {
        "left: a, b": lambda x: ((x + EAST) @ (x + EAST) - 4, 2 * (x + EAST)),
        "right": lambda x: ((x - EAST) @ (x - EAST) - 4, 2 * (x - EAST)),
    }
    problem = dd.convex(dd.model([0, -1], [], lower=-np.inf), constraints=discs, start=[3, 5])
    return problem, {"method": "penalty_proximal"}
