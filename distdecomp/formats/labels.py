"""What the words in a table's headings and labels mean, in the languages that spreadsheets often speak."""

import re
import unicodedata
from dataclasses import dataclass

# The words for each statistic, in lower case and without accents. A margin may hold sums or means.
_STATISTICS = {
    "sum": "total totals totale totali totales totais totaux totaal totalt subtotal subtotals subtotale "
    "grandtotal eindtotaal sum sums summe summen summa suma soma somma somme somatorio gesamt gesamtsumme "
    "gesamtergebnis zwischensumme insgesamt razem celkem yhteensa toplam итого всего сумма 合计 总计 合計 Σ",
    "mean": "mean means average averages avg media medias medio promedio moyenne moyen mittel mittelwert "
    "durchschnitt gemiddelde gemiddeld srednia ortalama lta mlt expected expectation среднее 平均 平均值",
    "margin": "all overall alle todos todas tous tutti aggregate summary",
    "median": "median mediana mediane",
    "min": "min minimum minimo minima",
    "max": "max maximum maximo maxima massimo",
    "deviation": "std stdev stddev sd deviation desvio desviacion ecart standardabweichung stabw",
    "variance": "variance variancia varianza varianz",
    "count": "count anzahl contagem recuento",
}
_STATISTIC_OF = {word.lower(): name for name, own in _STATISTICS.items() for word in own.split()}
_FILLERS = frozenset(
    {"grand", "sub", "general", "geral", "generale", "complessivo", "sous", "annual", "anual", "yearly"}
    | {"monthly", "weighted", "long", "term", "standard", "dev", "padrao", "type", "value", "values"}
    | {"row", "rows", "column", "columns", "year", "years", "plants", "units", "scenarios"}
)
_OF = ("of", "von", "de", "des", "di", "van")  # as in a pivot table's "Sum of UB"

PROBABILITY = ("probability", "probabilities", "prob", "weight")
YEAR = ("year", "years", "yr", "ano", "anno", "annee", "jahr", "jaar")
MONTH = ("month", "months", "mes", "mese", "mois", "monat", "maand", "date")
_NAME = ("scenario", "scenarios", "name", "id", "case", "label", "path", "variable", "file")
_THING = ("plant", "unit", "tier", "node", "region", "project", "period", "no", "nr")
_REMARK = ("remark", "remarks", "note", "notes", "comment", "comments", "description", "source")
_INDEX = re.compile(r"|index|idx|unnamed \d+|(index )?level \d+")  # as pandas saves a frame's index


def words(text: str) -> list[str]:
    """Return a text's words and whole numbers, in lower case and without accents."""
    letters = unicodedata.normalize("NFKD", text).lower()
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return re.findall(r"[^\W\d_]+|\d+", plain)


def plain(text: str) -> str:
    """Return a text's words with a space between them, without a remark or unit in brackets."""
    return " ".join(words(re.sub(r"(?<=\S)\s+[(\[].*?[)\]]", " ", text)))


def is_index(heading: str) -> bool:
    return bool(_INDEX.fullmatch(plain(heading)))


def is_remark(heading: str) -> bool:
    return plain(heading) in _REMARK


def names_rows(heading: str) -> bool:
    """Tell whether a column with this heading says which row is which, even if it does so in numbers."""
    return is_index(heading) or plain(heading) in (*_NAME, *_THING, *YEAR, *MONTH)


@dataclass(frozen=True)
class SummaryWord:
    """A label's word for a statistic. It is `alone` in "Grand Total:", but not in "Total Energies"."""

    statistic: str
    alone: bool


# Finds the labels that are worth a closer look, once they are in lower case and without accents.
SUMMARY_PATTERN = rf"(^|\PL)({'|'.join(_STATISTIC_OF)})(\PL|$)"


def summary_word(label: str) -> SummaryWord | None:
    """Return the statistic that a label speaks of, if any."""
    own = plain(label.replace("∑", "sum")).split()
    spoken = {_STATISTIC_OF[word] for word in own if word in _STATISTIC_OF}
    if not spoken:
        return None
    # "Overall mean" and "Total average" are means.
    statistic = min(spoken, key=lambda name: (name == "margin", name == "sum", name))
    pivoted = len(own) > 2 and own[0] in _STATISTIC_OF and own[1] in _OF and statistic != "margin"
    return SummaryWord(statistic, pivoted or all(word in _STATISTIC_OF or word in _FILLERS for word in own))
