"""Invented SAMs in the layouts that publishers use, with the role of each account.

A layout lists groups of accounts and the payments between groups, per 100 of GDP. Each block is
filled at random and the whole is then balanced. `=` pairs the members of two groups in order.
"""

import tomllib
from pathlib import Path

import numpy as np

import sam
from sam.obstacles import Flows
from sam.roles.names import CAPITAL_ACCOUNTS, FACTORS, INSTITUTIONS, SELLERS, TAXES

LAYOUTS = {
    "ifpri": (
        "a:activity:a-{} c:commodity:c-{} m:margin:trc-d,trc-m l:labour:flab-p,flab-s,flab-t "
        "n:land:flnd k:capital:fcap e:enterprise:ent h:household:hhd-r1,hhd-r2,hhd-u1,hhd-u2 "
        "g:government:gov td:income_tax:dtax tm:tariff:mtax ts:sales_tax:stax ta:output_tax:atax "
        "i:investment:s-i d:stocks:dstk w:world:row",
        "a>c 85, a>l 48, a>n 5, a>k 36, a>ta 1, c=a 170, c>m 14, c>tm 2, c>ts 8, c>w 30, m>c 14, "
        "l>h 48, n>h 5, k>h 10, k>e 24, k>w 2, e>h 13, e>td 4, e>i 7, h>c 66, h>td 5, "
        "h>i 8, td>g 9, tm>g 2, ts>g 8, ta>g 1, g>c 14, g>h 3, g>i 3, i>c 21, i>d 1, d>c 1, "
        "w>c 25, w>h 3, w>i 4",
    ),
    "pep, in French": (
        "a:activity:J.{} c:commodity:I.{} x:export:X.{} l:labour:L.Travail_qualifié,L.Travail_non_"
        "qualifié k:capital:K.Capital n:land:K.Terre h:household:Ménages_ruraux,Ménages_urbains "
        "e:enterprise:Entreprises g:government:État td:income_tax:Impôts_directs "
        "tm:tariff:Droits_de_douane ts:sales_tax:TVA w:world:Reste_du_monde "
        "i:investment:Accumulation d:stocks:Variation_des_stocks",
        "a>c 80, a>l 50, a>k 35, a>n 5, a>g 1, c=a 147, x=a 24, x>g 1, w>x 25, c>tm 3, c>ts 6, "
        "c>w 30, l>h 50, k>h 15, k>e 18, k>w 2, n>h 5, e>h 6, e>td 4, e>i 8, h>c 68, h>td 4, "
        "h>i 6, td>g 8, tm>g 3, ts>g 6, g>c 15, g>h 2, g>i 2, i>c 22, i>d 1, d>c 1, w>i 7",
    ),
    "gtap": (
        "a:activity:a_{} c:commodity:d_{} m:commodity:m_{} l:labour:UnSkLab,SkLab "
        "k:capital:Capital n:land:Land tf:factor_tax:tf_UnSkLab,tf_Capital tm:tariff:tmm_EU,tmm_US "
        "tx:export_tax:tee_EU ts:sales_tax:SALTAX tp:output_tax:PRODTAX td:income_tax:DIRTAX "
        "r:enterprise:REGHOUS h:household:PRIVHH g:government:Govt i:investment:CGDS "
        "w:world:ww_EU,ww_US f:commodity:OTP_EU p:margin:OTP_pvst",
        "a>c 65, a>m 18, a>l 46, a>k 36, a>n 3, a>tf 5, a>tp 2, a>ts 2, c=a 177, c>tx 1, m>w 28, "
        "m>tm 2, m>f 2, f>w 2, l>r 40, l>td 6, k>r 22, k>td 4, k>i 10, n>r 2.7, n>td 0.3, "
        "tf>r 5, tm>r 2, tx>r 1, ts>r 8, tp>r 2, td>r 10, r>h 66, r>g 16, r>i 11, h>c 52, h>m 9, "
        "h>ts 5, g>c 15, g>m 1, i>c 19, i>m 4, i>ts 1, w>c 26, w>p 1, p>c 1, w>i 3",
    ),
    "statistics office, in Spanish": (
        "a:activity:Actividad_{} c:commodity:Producto_{} l:labour:Remuneraciones "
        "k:capital:Excedente_de_explotación,Ingreso_mixto dep:enterprise:CCF "
        "t:tax:Impuestos h:household:Hogares,ISFLSH e:enterprise:Sociedades "
        "y:enterprise:Renta_de_la_propiedad,Transferencias g:government:Gobierno "
        "s:sales_tax:Subsidios i:investment:Cuenta_de_capital w:world:Resto_del_mundo",
        "a>c 80, a>l 45, a>k 44, a>t 2, c=a 171, c>t 10, c>w 28, l>h 45, k>h 14, k>e 20, k>dep 10, "
        "dep>i 10, e>y 14, e>t 4, e>i 4, y>h 14, y>w 3, y>e 2, g>y 5, h>c 65, h>t 4, h>i 4, "
        "t>g 20, g>c 14, g>s 1, s>c 1, i>c 23, w>c 26, w>i 5",
    ),
    "input-output, in Portuguese": (
        "a:sector:{} l:labour:Salários k:capital:EOB ts:sales_tax:Impostos_sobre_produtos "
        "ta:output_tax:Outros_impostos_sobre_a_produção h:household:Famílias g:government:Governo "
        "i:investment:FBCF w:world:Resto_do_mundo,Resto_do_Brasil",
        "a>a 70, a>l 45, a>k 32, a>i 8, a>ts 6, a>ta 1, a>w 20, l>h 45, k>h 32, h>a 53, h>w 5, "
        "h>ts 7, h>g 10, h>i 8, ts>g 14, ta>g 1, g>a 19, g>h 6, i>a 17, i>w 2, i>ts 1, w>a 23, "
        "w>i 4",
    ),
    "categories of consumption, in Spanish": (
        "a:activity:ACT_{} c:commodity:CPA_{} u:margin:Alimentos,Vestido,Vivienda,Ocio "
        "l:labour:Trabajo k:capital:Capital n:land:NatRes ts:sales_tax:IVA td:income_tax:IRPF "
        "h:household:Hogares_rurales,Hogares_urbanos e:enterprise:Empresas g:government:AAPP "
        "i:investment:Ahorro w:world:Sector_exterior",
        "a>c 90, a>l 51, a>k 38, a>n 2, c=a 181, c>ts 3, c>w 30, u>c 54, u>ts 7, h>u 61, l>h 51, "
        "k>h 14, k>e 24, n>h 2, e>h 8, e>td 3, e>i 13, h>td 10, h>i 8, g>h 4, ts>g 10, td>g 13, "
        "g>c 18, g>i 1, i>c 24, w>c 28, w>i 2",
    ),
    "accounts by institution": (
        "a:activity:Branch_{} c:commodity:Product_{} u:margin:Food,Housing,Leisure "
        "l:labour:Wages h:household:Households e:enterprise:Financial_firms,Other_firms "
        "k:capital:Operating_surplus g:government:Central_government,Local_government "
        "i:investment:Capital_account_of_firms,Capital_account_of_households "
        "f:investment:Financial_account w:world:Rest_of_the_world",
        "a>c 90, a>l 50, a>k 30, a>h 8, a>g 1, c=a 179, c>g 11, c>w 35, l>h 49, l>w 1, k>e 24, "
        "k>h 4, k>g 2, e>h 8, e>g 4, e>i 12, h>u 62, u>c 62, h>g 14, h>i 5, g>c 19, g>h 12, g>g 5, "
        "g>i 1, i>c 22, i>f 9, f>i 13, w>c 32, w>f 4",
    ),
}
_FILE = tomllib.loads((Path(__file__).parents[1] / "cases/sams/layouts.toml").read_text("utf-8"))
MORE_LAYOUTS = {
    name: (each["groups"], each["payments"].replace("\n", " ")) for name, each in _FILE.items()
}
UNSEEN = [name for name in _FILE if _FILE[name].get("unseen")]
SECTORS = "rice maize cattle mining food textiles metals power building trade transport health"


def invented(layout, seed=0, sectors=8):
    """A balanced SAM and its roles by account."""
    rng = np.random.default_rng(seed)
    groups, roles = {}, {}
    accounts, payments = (LAYOUTS | MORE_LAYOUTS)[layout]
    for entry in accounts.split():
        group, role, labels = entry.split(":", 2)
        many = [labels.format(name) for name in SECTORS.split()[:sectors]]
        names = [name.replace("_", " ") if "," in layout else name for name in labels.split(",")]
        names = many if "{}" in labels else names
        groups[group] = np.arange(len(roles), len(roles) + len(names))
        roles |= dict.fromkeys(names, role)
    size = rng.lognormal(0, 0.7, len(roles))
    flows = np.zeros((len(roles), len(roles)))
    for block in payments.split(", "):
        link, total = block.split()
        payers, payees = (groups[group] for group in link.replace("=", ">").split(">"))
        cells = np.outer(size[payees], size[payers]) * rng.lognormal(0, 0.6, (len(payees), 1))
        cells *= rng.lognormal(0, 0.6, cells.shape)
        if "=" in link:
            cells = np.diag(size[payees])
        elif roles[list(roles)[payees[0]]] == "land":
            cells[:, 3:] = 0
        elif cells.size > 20:
            cells *= rng.random(cells.shape) > 0.2
        flows[np.ix_(payees, payers)] += float(total) * cells / cells.sum()
    return sam.balance(sam.SAM(tuple(roles), 1000 * flows)), roles


def disguised(matrix, seed=0):
    """The SAM with its accounts shuffled and renamed, and each account's old name."""
    order = np.random.default_rng(seed).permutation(len(matrix.accounts))
    codes = tuple(f"z{k:04}" for k in range(len(order)))
    return sam.SAM(codes, matrix.flows[np.ix_(order, order)]), [matrix.accounts[k] for k in order]


def broad(role):
    kinds = {
        "producer": ("sector", "activity"),
        "commodity": ("commodity", "export", "margin"),
        "factor": sam.roles.FACTORS,
        "tax": sam.roles.TAXES,
        "household": ("household",),
    }
    return next((kind for kind, roles in kinds.items() if role in roles), "other institution")


def is_right(role, key):
    """A key that says only `tax` allows any kind of tax."""
    return role == key or (key == "tax" and role in sam.roles.TAXES)


def gdp(matrix, roles):
    """Factor income and GDP at market prices, once the SAM is repaired under these roles."""
    repaired = sam.repair(matrix, roles, max_change=10)
    table = Flows(repaired.sam.flows, np.array(list(repaired.roles.values())))
    goods, buyers = (*SELLERS, "export"), (*INSTITUTIONS, *CAPITAL_ACCOUNTS)
    income = table.flows[table.block(FACTORS, (*goods, *buyers))].sum()
    levied = table.block((*TAXES, "government"), goods)
    levied |= table.block(("sales_tax", "tariff", "output_tax", "factor_tax"), buyers)
    return income, income + table.flows[levied].sum()
