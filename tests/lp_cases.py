"""Small LP files, for the tests of the readers of plain models."""

import distdecomp as dd

SHOP = "Minimize\n obj: order + 3 rush\nSubject To\n weight: order + rush >= {}\nEnd\n"
BUDGETED_SHOP = (
    "Minimize\n obj: order + 3 rush\nSubject To\n budget: order <= 10\n demand: order + rush >= {}\nEnd\n"
)


def read_as_file(folder, text, name="model.lp"):
    (folder / name).write_text(text)
    return dd.read(folder / name)
