"""The tables of a gas network that can be worked out by hand."""

TABLES = {
    "arcs": "name,from,to,capacity,efficiency\nin,S,J,inf,0.5\nP,J,D,2,\nfeed,J,T,inf,\n",
    "supply": "node,maximum,price,penalty\nS,100,1,0\n",
    "demand": "node,minimum,maximum,price,penalty\nD,3,5,10,4\n",
    "engines": "plant,heat_rate,capacity,price\nT,2,9,1\n",
    "projects": "project,cost,earliest\nwiden,6,2\n",
    "effects": "project,target,maximum\nwiden,P,3\n",
    "periods": "discount\n1\n0.5\n",
    "dispatch": "scenario,period,T\nwet,1,0\nwet,2,0\ndry,1,2\ndry,2,4\n",
}


def write(folder, old="", new=""):
    for name, text in TABLES.items():
        (folder / f"{name}.csv").write_text(text.replace(old, new))
    return folder
