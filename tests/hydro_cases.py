"""The tables of a hydrothermal system that can be worked out by hand."""

TABLES = {
    "hydro": ",UB,INITIAL\nStoredEnergy_0,100,4\ninflow_0,0,2\nhydro_0,10,0\n",
    "thermal_0": "0,LB,UB,OBJ\n0,0,5,10\n",
    "demand": ",0\n" + "".join(f"{month},10\n" for month in range(12)),
    "deficit": ",OBJ,DEPTH\n0,100,1\n",
    "exchange": ",0\n0,0\n",
    "exchange_cost": ",0\n0,0\n",
    "hist_0": "YEAR" + ";M" * 12 + "\n1" + ";0" * 12 + "\n2" + ";10" * 12 + "\n3" + ";NA" * 12,
}


def write(folder, **changed):
    for name, text in (TABLES | changed).items():
        (folder / f"{name}.csv").write_text(text)
    return folder
