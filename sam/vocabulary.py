"""What accounts' labels suggest, in English, Portuguese, Spanish and French and in usual codes."""

import re
from functools import lru_cache

from sam.matrix import SAM
from sam.names import fold

_SUBSIDY = r"subsid\w+|subven\w+|subs?"
_TAX = (
    r"(tax(es)?|dut(y|ies)|lev(y|ies)|impostos?|tributos?|impuestos?|impots?|droits?|derechos?"
    r"|subsid\w+|subven\w+)"
)
_ON = rf"{_TAX} (\w+ ){{0,5}}"  # as in "taxes less subsidies on products"
# Patterns for whole words of a label without its accents, the more particular first.
_WORDS = {
    "tariff": r"tariffs?|tarifas?|tarifs?|arancel\w*|aduan\w+|douanes?|mtax|tm|trf|tar|im|ii"
    rf"|imptax|imptar|mtx|tmm\w*|customs|imports? {_TAX}|{_ON}import\w*|imp (\w+ )?importa\w+",
    "export_tax": rf"etax|tix|tx|te|exptax|etx|tee\w*|exports? {_TAX}|{_ON}export\w*",
    "income_tax": r"dtax|dtx|ytax|td|dirtax|inctax|irpf|irpj|isr|irpp"
    rf"|(income|direct|corporate) {_TAX}"
    rf"|{_ON}(dire[ct]+[oe]?s?|rend\w+|renta|income|revenus?|ingresos?)",
    "factor_tax": r"ftax|factax|facttax|tf|tiw|tik|tfe\w*|cotisations?|cotizaciones|contribuc\w+"
    rf"|social (security(?! funds?)|contributions?)|(factor|payroll|labou?r|capital) {_TAX}",
    "output_tax": r"atax|atx|idt|tip|prodtax|acttax"
    rf"|(output|production|activity) {_TAX}|{_ON}(produc(ao|tion|cion)|output|a[c]?tivi\w+)",
    "sales_tax": r"stax|ptx|ti|vat|iva|tva|gst|vtax|icms|ipi|iss|saltax|comtax|tax ?c|tc|tss\w*"
    rf"|excises?|accises?|(sales|products?|commodity|consumption) {_TAX}"
    rf"|{_ON}(produ(c?tos?|cts?|its?)|vendas|ventas|ventes|sales|consum\w+|valor agregado)",
    "tax": rf"{_TAX}|[a-z]{{1,4}}ta?x|tax[a-z]{{1,3}}|charges?|fees?",
    "margin": r"margins?|marge(m|ns?|nes|s)?|trc[dem]?|trnsc\w*|trnc\w*|mrg\w*|marg|pvst"
    r"|transaction costs?|freight",
    "stocks": r"stocks?|dstk|vstk|stk|inventor(y|ies)|estoques?|dstoc\w*|existencias|inventarios?",
    "investment": r"s i|si|inv|invest\w*|inversion\w*|savings?|sav|poupanca|ahorro|epargne|fbcf"
    r"|fbkf|gfcf|accumulation|acumulac(ao|ion)|kap|cap ?acct?|ginv?|cgds|capital account"
    r"|(conta|cuenta|compte) (de )?capital|forma(cao|cion|tion)",
    "world": r"row|rob|rdm|rm|ext|world|mundo|monde|exterior|exterieur|extranjero|foreign|abroad"
    r"|rest of \w+|resto d\w+|reste d\w+|ww|bop",
    "government": r"gov|gvt|govt|gob|government|governo|gouvernement|gobierno|etat|estado|apu|aapp"
    r"|administra\w+ publi\w+|collectivites?|municip\w+|ayuntamientos?|prefeituras?|govern[oi]s"
    r"|gobiernos|governments|securite sociale|seguridad social|previdencia"
    r"|social security funds?|state|fed(eral)?",
    "regional": r"reg ?hous\w*|regional household|reg ?hh\w*|regy",
    "household": r"h|hh[a-z]?|hhd|hhld|hoh|hou|households?|familias?|fam|hog|hogar(es)?|menages?"
    r"|men|h[ru][pr]|priv|privhh|privhhld|consumers?|npish|isflsf|isflsh|isblsm",
    "enterprise": r"ent|entr|firms?|firmes?|corp|corporations?|ent(er|re)prises?|empresas?|firmas?"
    r"|business|societes?|sociedades?",
    "land": r"land|lnd|ln|flnd|fland|(crop|farm|past)land|terras?|tierras?|terres?|foncier\w*"
    r"|natl?res|natural resources?|recursos natura\w+|ressources naturelles",
    "water": r"water|fwat|fwater|wat|aguas?|eaux?|h o|groundwater",
    "labour": r"l|la|lab|flab\w*|labou?r|(un)?sk(illed|lab)?|usk|trabalho|trab|salari\w+|salaires?"
    r"|remunera\w+|wages?|workers?|employees|compensation|trabajo|travail|ma(o|no) de obra"
    r"|main d oeuvre|asalariados?",
    "capital": r"k|[ck]ap|[ck]apital|fcap\w*|eob|ebe|gos|surplus|excedente?|fliv|livestock|profits?"
    r"|mixed income|(ingreso|rendimento|revenu) mi[sx]t[oe]|deprecia\w+|amortissements?",
    "factor": r"fac|fact|factors?|factores|facteurs?|fator(es)?|va|value added|valor adicionado"
    r"|valor agregado|valeur ajoutee",
    "export": r"x|exp|export\w*",
    "import": r"imp|import\w*",
    "indirect": rf"indire\w+ (\w+ )?{_TAX}|{_ON}indire\w+",
    "activity": r"activit(y|ies|es?)|ac?tividad(es?)?|branches?|ramas?|act|j",
    "commodity": r"commodit(y|ies)|produc?tos?|products?|produits?|com|goods?|bens|bienes|biens",
}
_PATTERNS = {role: re.compile(rf"\b({words})\b") for role, words in _WORDS.items()}


@lru_cache(maxsize=20_000)
def label_evidence(label: str) -> dict[str, int]:
    """The roles that words of a label point to, each with a strength from 1 to 3.

    It is 3 for a whole word that is all of the label or of one of its parts, as in "Factor.Land";
    2 for a short code, or for a word among others, as in "Land transport"; and 1 for a mere letter
    or two. `tax` and `factor` are of any kind.
    """
    # "LandRent" is two words, but "NatRes" and "ImpTax" are codes.
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", label)
    words = " | ".join(map(_words, (parted, label)))
    parts = set(map(_words, re.split(r"[.:/()]| - ", label))) | {_words(label)}
    found = {}
    for role, pattern in _PATTERNS.items():
        if longest := max((each[0] for each in pattern.finditer(words)), key=len, default=""):
            is_whole = any(map(pattern.fullmatch, parts))
            found[role] = 1 if len(longest) < 3 else 1 + is_whole + (len(longest) > 3)
    return found


def suggested_roles(label: str) -> tuple[str, ...]:
    """The roles that words of this label point to, the more particular first."""
    return tuple(label_evidence(label))


def _words(label: str) -> str:
    return " ".join(re.findall(r"[a-z]+", fold(label)))


def is_subsidy(label: str) -> bool:
    """Whether a label names subsidies alone, and not taxes less subsidies."""
    words = re.findall(r"[a-z]+", fold(label))
    kinds = {bool(re.fullmatch(_SUBSIDY, w)) for w in words if re.fullmatch(f"{_TAX}|subs?", w)}
    return kinds == {True}


def rows_receive(sam: SAM) -> bool | None:
    """Whether wages reach households along their rows; None if the labels do not show it."""
    labour, households = (
        [k for k, name in enumerate(sam.accounts) if suggested_roles(name) == (role,)]
        for role in ("labour", "household")
    )
    wages = sam.flows[households][:, labour].any()
    return bool(wages) if wages != sam.flows[labour][:, households].any() else None
