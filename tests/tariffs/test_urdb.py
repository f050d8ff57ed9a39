"""URDB records against NREL's PySAM, whose year is 2018 without clock changes."""

import copy
import json

import numpy as np
import pandas as pd
import pytest

import tariffgym as tg

pytestmark = pytest.mark.filterwarnings("ignore::tariffgym.errors.DataWarning")
YEAR = pd.date_range("2018", "2019", freq="h", tz="UTC", inclusive="left")


def load(seed, low=20):
    daily = 80 * np.sin(np.pi * YEAR.hour.to_numpy() / 24) ** 2
    return pd.Series(np.random.default_rng(seed).uniform(low, 90, len(YEAR)) + daily, YEAR)


def pysam(record, power):
    """The monthly energy charges, demand charges and bill."""
    tools, rates = pytest.importorskip("PySAM.UtilityRateTools"), pytest.importorskip("PySAM.Utilityrate5")
    model = rates.new()
    model.ElectricityRates.assign({"rate_escalation": [0], **tools.URDBv8_to_ElectricityRates(copy.deepcopy(record))})
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": (-power).clip(lower=0).tolist(), "degradation": [0]})
    model.Load.assign({"load": power.clip(lower=0).tolist(), "load_escalation": [0]})
    model.execute()
    out = model.Outputs
    demand = np.add(out.year1_monthly_dc_fixed_with_system, out.year1_monthly_dc_tou_with_system)
    return np.array(out.year1_monthly_ec_charge_with_system), demand, np.array(out.year1_monthly_utility_bill_w_sys)


def read(tmp_path, record, **options):
    (tmp_path / "rate.json").write_text(json.dumps(record))
    return tg.read_urdb(tmp_path / "rate.json", **options)


def generated(seed, tiered):
    rng = np.random.default_rng(seed)

    def schedule(periods):
        return np.repeat(np.repeat(rng.integers(periods, size=(4, 6)), 3, axis=0), 4, axis=1).tolist()

    def structure(periods, top, limit, **more):
        tiers = [{"max": limit}, {"max": 2 * limit}, {}] if tiered else [{}]
        return [
            [{"rate": rng.uniform(0.2, 1) * top, "adj": 0.01, **tier, **more} for tier in tiers] for _ in range(periods)
        ]

    return {
        "energyratestructure": structure(3, 0.2, 25_000, unit="kWh"),
        "energyweekdayschedule": schedule(3),
        "energyweekendschedule": schedule(3),
        "demandratestructure": structure(3, 12, 70),
        "demandweekdayschedule": schedule(3),
        "demandweekendschedule": schedule(3),
        "flatdemandstructure": structure(2, 9, 80),
        "flatdemandmonths": rng.integers(2, size=12).tolist(),
        "fixedchargefirstmeter": 85.5,
        "fixedchargeunits": "$/month",
        "mincharge": 13_000.0,
        "minchargeunits": "$/month",
    }


@pytest.mark.parametrize("tiered", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_generated_tariffs_agree_with_pysam(tmp_path, seed, tiered):
    record, power = generated(seed, tiered), load(seed)
    assert read(tmp_path, record).bill(power)["total"].to_numpy() == pytest.approx(pysam(record, power)[2], abs=0.005)


@pytest.mark.parametrize("rule", ["Net Billing Instantaneous", "Net Metering"])
def test_exports_agree_with_pysam(tmp_path, rule):
    record, power = generated(1, tiered=False) | {"dgrules": rule, "mincharge": 0}, load(1, low=-90)
    for period in record["energyratestructure"] if "Billing" in rule else ():
        period[0]["sell"] = period[0]["rate"] / 3
    if rule == "Net Metering":
        # PySAM carries kWh and we carry money, which is the same at one price. Spring runs up a credit.
        record |= {
            "energyweekdayschedule": [[0] * 24 for _ in range(12)],
            "energyweekendschedule": [[0] * 24 for _ in range(12)],
        }
        power -= 60 * YEAR.month.isin([3, 4])
    assert (power < 0).any()
    assert read(tmp_path, record).bill(power)["total"].to_numpy() == pytest.approx(pysam(record, power)[2], abs=0.005)


@pytest.mark.parametrize(
    "name", ["pge_e19", "sce_tou8_option_d", "pysam_urdbv7_tiered", "wallingford_ratchet", "peco_gsht_coincident"]
)
def test_real_records_agree_with_pysam(real_data, name):
    path, power = real_data / "urdb" / f"{name}.json", load(0)
    record = json.loads(path.read_text())
    energy, demand, _ = pysam(record["items"][0] if "items" in record else record, power)
    table = tg.read_urdb(path).bill(power)
    assert table["energy"].to_numpy() == pytest.approx(energy, abs=0.005)
    assert table.filter(["demand", "time-of-use demand"]).sum(axis=1).to_numpy() == pytest.approx(demand, abs=0.005)


def test_what_pysam_does_not_bill(tmp_path):
    record = {
        "flatdemandstructure": [[{"rate": 10}], [{"rate": 20}]],
        "flatdemandmonths": [0, 1, *[0] * 10],
        "demandratchetpercentage": [0.5] * 12,
        "coincidentratestructure": [[{"rate": 0}], [{"rate": 3}]],
        "coincidentschedule": [[0] * 17 + [1] + [0] * 6] * 12,
        "fixedchargefirstmeter": 2,
        "fixedchargeunits": "$/day",
    }
    power = pd.Series(10.0, YEAR[: 24 * 59])
    power.iloc[[12, 17]] = 100, 40
    table = read(tmp_path, {"items": [record]}).bill(power)
    assert table[["demand", "coincident demand", "fixed"]].to_numpy() == pytest.approx(
        np.array([[1000, 120, 62], [1000, 30, 56]])
    )


def test_a_field_that_is_not_billed_is_named(tmp_path):
    record = generated(0, False) | {"demandreactivepowercharge": 0.66, "somenewcharge": 4, "energycomments": "words"}
    with pytest.warns(tg.DataWarning, match="demandreactivepowercharge; somenewcharge"):
        assert read(tmp_path, record).not_billed == ("demandreactivepowercharge", "somenewcharge")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"energyweekdayschedule": None}, "lacks the field 'energyweekdayschedule'"),
        ({"energyweekendschedule": [[7] * 24] * 12}, "energyweekendschedule must be"),
        ({"flatdemandunit": "hp"}, "flatdemandunit 'hp' is not supported"),
        ({"energyratestructure": [[{"rate": 1, "max": 5, "unit": "kWh/hp"}, {"rate": 2}]] * 3}, "kWh/hp"),
        ({"items": [{}, {}]}, "holds 2 rates"),
    ],
)
def test_a_rate_that_cannot_be_billed_is_refused(tmp_path, change, message):
    with pytest.raises(tg.InputError, match=message):
        read(tmp_path, generated(0, False) | change)


@pytest.mark.parametrize(("second_unit", "expected"), [("kWh", 155 * 1 + 45 * 2 + 544 * 3), ("kWh/hp", None)])
def test_each_tier_has_its_own_unit(tmp_path, second_unit, expected):
    tiers = [{"rate": 1, "max": 5, "unit": "kWh daily"}, {"rate": 2, "max": 200, "unit": second_unit}, {"rate": 3}]
    always = [[0] * 24] * 12
    record = {"energyratestructure": [tiers], "energyweekdayschedule": always, "energyweekendschedule": always}
    (tmp_path / "rate.json").write_text(json.dumps(record))
    if expected is None:
        with pytest.raises(tg.InputError, match="tiers in 'kWh/hp' are not supported"):
            tg.read_urdb(tmp_path / "rate.json")
        return
    may = pd.Series(1.0, pd.date_range("2023-05-01", periods=744, freq="h", tz="UTC"))
    assert tg.read_urdb(tmp_path / "rate.json").bill(may)["total"].sum() == pytest.approx(expected)


def test_hourly_net_billing_nets_each_hour(tmp_path):
    """Each hour draws 2 kWh and then feeds in 1, so 1 kWh is bought at 0.20, and nothing is sold at 0.05."""
    schedule = [[0] * 24 for _ in range(12)]
    record = {"energyweekdayschedule": schedule, "energyweekendschedule": schedule, "dgrules": "Net Billing Hourly"}
    tariff = read(tmp_path, record | {"energyratestructure": [[{"rate": 0.2, "sell": 0.05}]]})
    power = pd.Series([4.0, -2.0] * 24, pd.date_range("2024-01-01", periods=48, freq="30min", tz="UTC"))
    assert tariff.bill(power)["total"].sum() == pytest.approx(24 * 0.2) and not tariff.not_billed
