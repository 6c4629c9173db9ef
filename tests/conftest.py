"""Fixtures that many tests share."""

from pathlib import Path

import pytest

# Order at 1 a unit, or rush at 3 once demand (2 or 8) is known. The least expected cost is 6.5.
SHOP = {
    "shop.cor": """\
NAME SHOP
ROWS
 N COST
 L BUDGET
 G DEMAND
COLUMNS
    ORDER COST 1 BUDGET 1
    ORDER DEMAND 1
    RUSH COST 3 DEMAND 1
RHS
    RHS BUDGET 10 DEMAND 4
BOUNDS
 UP BND RUSH 20
ENDATA
""",
    "shop.tim": "TIME SHOP\nPERIODS\n    ORDER BUDGET NOW\n    RUSH DEMAND LATER\nENDATA\n",
    "shop.sto": "STOCH SHOP\nINDEP DISCRETE\n    RHS DEMAND 2 0.75\n    RHS DEMAND 8 0.25\nENDATA\n",
}


@pytest.fixture
def without_kernel(monkeypatch):
    """Leave every LP to HiGHS."""
    monkeypatch.setenv("DISTDECOMP_KERNEL", "0")


@pytest.fixture
def write_shop(tmp_path, monkeypatch):
    """Move to an empty folder. Return a function that writes a small model there, with one text replaced."""
    monkeypatch.chdir(tmp_path)

    def write(folder="shop", old="", new=""):
        Path(folder).mkdir(parents=True)
        for name, text in SHOP.items():
            Path(folder, name).write_text(text.replace(old, new))
        return folder

    return write
