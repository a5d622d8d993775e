"""Other people's files, against the figures that come with them."""

import json

import numpy as np
import pandas as pd
import pytest

from sam import InputError, balance, gras, read_har, read_names, read_sam
from sam.roles.draft import drafted
from tests.sam.invented import broad, disguised, is_right

KENYA = "sam-kenya-2019/002_IFPRI_SAM_KEN_2019_SAM.csv"
SOUTH_AFRICA = "sam-south-africa-2003/1model.xls"
# Accounts, largest gap, and negative cells where the source counts them.
STATED = {
    "balancing-examples/cesam2_prior_sam.csv": (9, 793, 3),
    "hosoe/splcge_sam.csv": (5, 0, None),
    "hosoe/stdcge_sam.csv": (10, 0, None),
    "hosoe/dyncge_japan_2005_sam.csv": (12, 0, None),
    "hosoe/twocge_jpn_sam.csv": (10, 0, None),
    "hosoe/twocge_usa_sam.csv": (10, 0, None),
    "sam-brazil-2015/sam.csv": (22, 0, 5),
    "sam-ceara/sam.csv": (17, 0, 1),
    "sam-ceara/sam_gams_list.inc": (17, 0, 1),
    "sam-gams-tables/indonesia_sam.inc": (15, 0, 2),
    "sam-gams-tables/lofgren_cge1_sam.inc": (8, 0, None),
    KENYA: (108, 5, 1),
    "sam-long-format/netherlands_macro_sam.csv": (18, 10830, 2),
    "sam-long-format/netherlands_macro_sam_balanced.csv": (18, 0.2, 0),
    "sam-pep/SAM-V2_0.xls": (33, 0, 4),
    SOUTH_AFRICA: (164, 0, 20),
    "sam-unbalanced-teaching/unbalanced_sam.csv": (15, 1839, 2),
}


@pytest.mark.parametrize("name", STATED)
def test_reads_without_options_and_balances(public, name):
    count, gap, negative = STATED[name]
    sam = read_sam(public / name)
    assert len(sam.accounts) == count
    assert sam.gaps()["gap"].abs().max() == pytest.approx(gap, rel=1e-5, abs=1.1e-6)
    assert sam.balanced == (gap == 0)
    assert negative in (None, (sam.flows < 0).sum())
    for method in ("cross-entropy", "gras"):
        after = balance(sam, method)
        assert (np.sign(after.flows) == np.sign(sam.flows)).all()
        np.testing.assert_allclose(after.flows.sum(axis=0), after.flows.sum(axis=1), rtol=1e-10)
        assert (after.flows == sam.flows).all() == (gap == 0)


def test_one_sam_in_two_forms(public):
    square = read_sam(public / "sam-ceara/sam.csv").to_frame()
    listed = read_sam(public / "sam-ceara/sam_gams_list.inc").to_frame()
    np.testing.assert_allclose(listed.loc[square.index, square.columns], square, rtol=1e-14)


def test_the_stated_range_changes_nothing(public):
    path = public / "sam-pep/SAM-V2_0.xls"
    assert read_sam(path, range="SAM!A4:AJ39").to_frame().equals(read_sam(path).to_frame())


def test_gdx_has_the_same_sam(public):
    square = read_sam(public / "sam-ceara/sam.csv").to_frame()
    binary = read_sam(public / "sam-ceara/samPrinc.gdx").to_frame()
    np.testing.assert_allclose(binary.loc[square.index, square.columns], square, rtol=1e-14)


def test_a_table_of_water_use_is_not_taken_for_a_list_of_cells(public):
    with pytest.raises(InputError, match="No SAM found"):
        read_sam(public / "nereus-2019-extracts/water_use_hm3_2019.csv")


def test_har_sales_equal_costs(public):
    path = public / "gempack-simple-har/simdata.har"
    arrays = read_har(path)
    use, factors = arrays["USE"].values, arrays["FACT"].values
    assert use.shape == (5, 2, 9)
    np.testing.assert_allclose(use[:, 0].sum(axis=1), [125, 136, 246, 60, 163])
    np.testing.assert_allclose(use[..., :5].sum((0, 1)) + factors.sum(0), [125, 136, 246, 60, 163])
    with pytest.raises(InputError, match=r"USE \(5x2x9\)"):
        read_sam(path)


def test_gras_gives_miller_and_blairs_ras(public):
    case = json.loads((public / "balancing-examples/miller_blair_ras.json").read_text())
    flows = gras(np.multiply(case["A0"], case["x1"]), case["row_totals"], case["column_totals"])
    expected = [[0.3924, 0.1219, 0.1596], [0.1509, 0.0661, 0.1897], [0.0529, 0.1887, 0.2938]]
    np.testing.assert_allclose(flows / case["x1"], expected, atol=5e-5)


HOSOE = "CAP capital LAB labour HOH household GOV government INV investment EXT world "
HOSOE += "IDT output_tax TRF tariff . sector"
PEP = "L labour K.CAP capital K.LAND land AG.H household AG.FIRM enterprise AG.GVT government "
PEP += "AG.TD income_tax AG.TM tariff AG.TI sales_tax AG.ROW world AG factor_tax J activity "
PEP += "I commodity X export OTH.INV investment OTH.VSTK stocks"
IFPRI = "atax output_tax a activity f?cap$ capital c commodity t margin f?lab labour flnd land "
IFPRI += "ent enterprise h household gov government dtax income_tax mtax tariff stax sales_tax "
IFPRI += "s-i investment dstk stocks row world"
CAREC = "Cap[aA]cct investment Capital capital .*Lab labour Land land W water H household "
CAREC += "ENT enterprise G government ROW world"
# Model-labelled from each source's notes and conventions: the first pattern that starts a name.
ROLES = {
    **{name: HOSOE for name in STATED if "hosoe" in name or "indonesia" in name},
    "sam-brazil-2015/sam.csv": PEP,
    "sam-pep/SAM-V2_0.xls": PEP,
    KENYA: IFPRI,
    SOUTH_AFRICA: IFPRI,
    "sam-philippines-2018/002_IFPRI_SAM_PHL_2018_SAM.csv": IFPRI,
    "sam-south-africa-2015/SASAM-2015-Data-Resource.xlsx": IFPRI,
    "sam-thailand-2006/ThaiSAM2006.csv": f"{CAREC} Itax output_tax Ttax tariff Dtax income_tax "
    "M- commodity Margin margin A activity C commodity",
    "sam-mongolia-2008/MON_SAM08.dat": f"{CAREC} Itax output_tax TTax tariff DTax tax "
    "A activity C commodity",
    "sam-pakistan-2002/PakSAM02.gms": f"{CAREC} ITax sales_tax TTax tariff DTax income_tax "
    "LA labour LN land K capital A activity C commodity",
    "sam-ceara/sam.csv": "K capital L labour ICMS sales_tax Out output_tax IM tariff F household "
    "GOV government INV investment RO world . sector",
    "sam-gams-tables/lofgren_cge1_sam.inc": ".*-A activity .*-C commodity L labour C capital "
    ". household",
    "sam-long-format/netherlands_macro_sam.csv": "act activity atx output_tax cap capital "
    "com commodity dtx income_tax gvt government hhd household lab labour ptx sales_tax row world "
    "si investment . enterprise",
    "sam-unbalanced-teaching/unbalanced_sam.csv": ".*Labor labour Factor capital Com commodity "
    "Act activity .*Hou household .*Firm enterprise .*Gov government .*Cap investment . world",
    "balancing-examples/cesam2_prior_sam.csv": "ACT activity COM commodity FAC labour "
    "ENT enterprise HOU household GOV government ROW world . investment",
}


KEYED = [
    "sam-seaside/SAM SeasideKC.csv",
    "sam-turkey/CGEModel-SAM.xlsx",
    "sam-rwanda-2017/1model.xlsx",
    "sam-usa-gtap/USA3x3.csv",
]
# FED buys labour and goods with money from other governments, just as a sector would. soc_c takes
# contributions from households and pays them to government, firms and the world.
UNDECIDED = {"FED", "soc_c"}


def key_of(public, name, sam):
    """The model-labelled role of each account with flows."""
    accounts = pd.Series(sam.accounts)[sam.used()]
    if name in KEYED:
        key = pd.read_csv((public / name).with_name("key.csv"), index_col="account")["role"]
        return key[accounts].to_dict()
    words = ROLES[name].split()
    cases = [accounts.str.match(pattern) for pattern in words[::2]]
    return dict(zip(accounts, np.select(cases, words[1::2], "").tolist(), strict=True))


@pytest.mark.parametrize("name", [*ROLES, *KEYED])
def test_drafted_roles(public, name):
    sam = read_sam(public / name)
    draft = drafted(sam, names=read_names(public / name, sam.accounts))
    table = draft.table.set_index("account")
    wrong = [
        n for n, role in key_of(public, name, sam).items() if not is_right(table.role[n], role)
    ]
    assert not draft.doubts
    assert set(wrong) <= UNDECIDED and "high" not in set(table["confidence"][wrong])


@pytest.mark.parametrize("name", [name for name in ROLES if "ken" in name or "mong" in name])
def test_broad_kinds_survive_disguise(public, name):
    sam = read_sam(public / name)
    hidden, names = disguised(sam)
    key, draft = key_of(public, name, sam), drafted(hidden)
    kept = draft.table["role"].map(broad) == [broad(key[name]) for name in names]
    assert kept.mean() >= 0.95
    assert draft.doubts and "high" not in set(draft.table["confidence"])
