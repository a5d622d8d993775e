"""The usual names and codes of the lines around a table.

Totals are found by arithmetic, but only a label can tell wages from profits.
"""

import re
from functools import lru_cache

from sam import totals
from sam.names import fold

_IMPORTS = r"imports?|import(a(cao|coes|do|cion|ciones|tions?|zioni)|e|er|en)|einfuhr(en)?|invoer"
_IMPORTS += r"|dovoz|tuonti|ithalat|uvoz|импорт|进口|輸入"
_EXPORTS = r"e[xsk]s?port|ausfuhr|uitvoer|vyvoz|vienti|ihracat|izvoz|экспорт|出口|輸出"
_HOUSEHOLDS = r"households?|familias|hogares|menages|(private[rn]? )?haushalte|famiglie|huishoudens"
_HOUSEHOLDS += r"|domacnosti|hushall(en)?|husholdninger|kotitaloudet|gospodarstwa domowe"
# In order of preference within each kind. Each must match a whole label, less any parentheses and
# its basis of prices. The codes are those of the national accounts and of the OECD.
_KINDS = {
    "output": (
        r"(total )?(gross |domestic |industry )?(output|production)|x|vbp|p1",
        r"valor (bruto |total )?d[ae] (la )?produc(ao|cion)|produc(ao|cion)( total| bruta)?"
        r"|produ[ck]tion(swert)?|produzione|produkc(e|ja)|productie|tuotos",
    ),
    "supply": (
        r"(total |gesamtes )?(supply|resources|ressources|oferta|aufkommen)( \w+){0,2}|supbp",
    ),
    "total": (
        r"(demanda|oferta|uso) total|tu|total (outlays?|inputs?|costs?|demand|sales|uses?|supply)"
        r"|total da demanda",
    ),
    "subtotal": (
        r"(consumo|demanda|usos?) interm\w+|intermediate (demand|uses?|consumption|inputs|sales)",
        r"final (demand|uses?)|demanda final|y|f|fd",
    ),
    "wages": (
        r"(total )?(compensation( of employees)?|employee compensation)|d1|labr"
        r"|remunera(c(oes|ao|ion|iones)|tions?)( (de|dos|des) (los )?(a?salari\w+|empregados))?"
        r"|arbeitnehmerentgelt( im inland)?|redditi da lavoro dipendente",
        r"(total )?(wages( (and|&) salaries)?|salaries|(sueldos y )?salarios|salaires|loner|lohne)"
        r"|(total )?labou?r( (income|costs?|payments))?|d11",
        r"trabalho|trabajo|households?|familias",
    ),
    "value_added": (
        r"(total )?(gross )?value[ -]added(,? gross)?|g?va|valu|b1g|(brutto)?wertschopfung"
        r"|valor (adicionado|agregado|anadido)( bruto)?|valeur ajoutee( brute)?|valore aggiunto",
    ),
    "jobs": (
        r"(total )?(jobs|employment|employees|workers|persons employed)"
        r"|empregos?|empleos?|emplois?",
        r"fator trabalho|ocupacoes|pessoal ocupado",
    ),
    "water": (
        r"(total )?(direct )?water( (use|consumption|withdrawals?))?|((uso|consumo) d[ae] )?agua",
    ),
    "imports": (
        rf"(total |less:? |- ?)?({_IMPORTS})(,? (cif|fob|total\w*)| (of|de) \w+ (and|[ey]) \w+)?"
        r"|impo|p7|m",
        rf"(less:? )?(\w+ )?({_IMPORTS})\b.*|p7 ?s\d+",
    ),
    "exports": (rf"(?!net ).*({_EXPORTS}).*|expo|p6.*|cons nonres|e|ex",),
    "abroad": (r"dpabr|direct purchases abroad.*",),
    "households": (
        r"(household|private|personal)s?'?( final)?( consumption)?( expenditures?)?|hh|pce|hfce"
        rf"|p3 ?s14|((\w+ de )?(consum|konsum|consomm)\w* (\w+ ){{0,3}})?({_HOUSEHOLDS})",
        r"(final )?consumption( expenditure)? (by|of) households|consumption|consumo",
    ),
    "demand": (
        r".*(govern|gobierno|invest|capital|stock|estoque|existenc|inventor|gfcf|fbcf|export).*"
        r"|invnt|p5.*|.*\bfinal\b.*|y|f|fd",
    ),
    "cost": (r".*(tax|impost|impuest|surplus|excedente|profit|payments|primary|import).*|v",),
    "factor": (r"(labou?r|capital|lab|cap|land|trabalho|factors?)([ _-]?\w)?",),
    "code": (r"(cod(e|igo)?|no?|n[o°]|nr|id|number|index|#)\.?",),
}
SPECIFIC = ("output", "supply", "wages", "value_added", "jobs", "imports", "exports", "households")
_PATTERNS = {kind: [re.compile(each) for each in forms] for kind, forms in _KINDS.items()}
_PARENTHESES = re.compile(r"\s*[(\[]\s*([^)\]]*?)\s*[)\]]")
_PRICES = re.compile(r",? (at |a |au |aux )?(basic prices?|pre(ci|c)os? basicos?|prix de base)$")
_HEADCOUNT = re.compile(r"\b(persons?|people|jobs|workers|fte|hours|pessoas|ocupacoes)\b")


@lru_cache(maxsize=50_000)
def rank(label: str, kind: str) -> int | None:
    """How well the label names this kind of line, 0 being best; None if it does not."""
    if kind in ("wages", "jobs") and _HEADCOUNT.search(fold(unit(label))):
        return 0 if kind == "jobs" else None
    words = _PRICES.sub("", fold(bare(label)).replace("_", " ").replace(".", "").strip(" :*"))
    if (kind == "total" and totals.is_total(words)) or (
        kind == "subtotal" and totals.mentions_total(words)
    ):
        return 0
    forms, parts = _PATTERNS[kind], (words, *words.split(": ", 1))  # as in "VALU: Value added"
    return next((k for k, form in enumerate(forms) if any(map(form.fullmatch, parts))), None)


def means(label: str, *kinds: str) -> bool:
    return any(rank(label, kind) is not None for kind in kinds or _KINDS)


def is_total(label: str) -> bool:
    return means(label, "output", "supply", "total", "subtotal")


def unit(label: str) -> str:
    found = _PARENTHESES.search(label)
    return found[1] if found else ""


def bare(label: str) -> str:
    return _PARENTHESES.sub("", label).strip()
