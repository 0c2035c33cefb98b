"""Forward rates, discount factors, prices and par rates where zero rates are needed."""

from dataclasses import replace

import pytest

from suffisa.schemas.faults import InputError
from suffisa.schemas.market.choices import Choices
from suffisa.schemas.market.curves import read_curve
from suffisa.schemas.reading.files import one_file
from tests.schemas.market.published import workbook
from tests.support import refused

ZERO = {1: 0.004, 2: 0.005, 5: 0.008, 10: 0.011}
FACTORS = {years: round((1 + rate) ** -years, 6) for years, rate in ZERO.items()}
PRICES = {years: round(100 * factor, 3) for years, factor in FACTORS.items()}


def outcome(folder, heading, figures=ZERO, title="", name="c.csv", **choices):
    """What is said of the curve, which starts with "refused" or "read"."""
    (folder / name).write_text(
        f"{title}\nterm;{heading}\n" + "".join(f"{n};{x}\n" for n, x in figures.items()), "utf-8"
    )
    return said_of(folder / name, **choices)


def said_of(path, **choices):
    file = one_file(path)
    try:
        read_curve(file, 10, replace(Choices(), **choices), None, None)
    except InputError as error:
        return f"refused {error}"
    return " ".join(["read", *file.warnings])


@pytest.mark.parametrize(
    "name",
    [
        "forward rate",
        "1y fwd",
        "ForwardRate",
        "Terminzinssatz",
        "Terminsätze",
        "taux à terme",
        "tasso a termine",
        "Forwardzins",
    ],
)
def test_forward_rates_are_refused_wherever_they_are_named(tmp_path, name):
    rows = [["term", "rate"], *ZERO.items()]
    across = workbook(
        tmp_path / "across.xlsx", {"a": [["kind", "term", "rate"], *((name, *row) for row in ZERO.items())]}
    )
    for said in (
        outcome(tmp_path, name),
        outcome(tmp_path, name, columns={"": name}),
        outcome(tmp_path, "rate", title=f"CHF {name}"),
        said_of(workbook(tmp_path / "c.xlsx", {name: rows})),
        said_of(across),
    ):
        assert said.startswith("refused") and "holds forward rates, and not zero rates" in said


def test_a_stored_run_is_only_warned_and_so_is_a_passing_mention(tmp_path):
    for said in (
        outcome(tmp_path, "taux à terme", is_stored=True),
        outcome(tmp_path, "rate", name="chf_forwards.csv"),
        outcome(tmp_path, "rate", title="CHF\nThe forward rates are on the next sheet"),
    ):
        assert said.startswith("read") and "forward rates" in said and "zero rates" in said


@pytest.mark.parametrize(
    ("heading", "figures", "title"),
    [
        *((name, FACTORS, "") for name in ("DF", "Diskontfaktor", "facteur d'actualisation", "fattore di sconto")),
        ("rate", FACTORS, "Abzinsungsfaktoren"),
        ("Zero-coupon bond price", FACTORS, ""),
        ("Kurs", PRICES, ""),
        ("prix", {1: 101.2, 2: 98.4, 5: 107.0}, ""),
    ],
)
def test_factors_and_prices_are_refused_in_any_unit(tmp_path, heading, figures, title):
    for unit in (None, "percent", "bp"):
        said = outcome(tmp_path, heading, figures, title, columns={"": heading}, unit=unit)
        assert said.startswith("refused") and "and not zero rates" in said


def test_factors_and_prices_are_known_by_their_size(tmp_path):
    assert outcome(tmp_path, "rate", FACTORS).startswith("refused c.csv: by its figures, rate holds discount factors")
    assert outcome(tmp_path, "CHF", PRICES).startswith("refused c.csv: by its figures, CHF holds prices")
    assert outcome(tmp_path, "rate", FACTORS, unit="percent").startswith("read by its figures, rate holds discount")


@pytest.mark.parametrize("name", ["par rate", "Swapsatz", "taux au pair", "tasso alla pari", "Rendite auf Verfall"])
def test_par_rates_are_told_unless_the_user_has_decided(tmp_path, name):
    assert "if they are par rates" in outcome(tmp_path, name, columns=(picked := {"": name}))
    assert "if they are par rates" in outcome(tmp_path, "rate", title=name)
    assert {outcome(tmp_path, name, columns=picked, par=par) for par in (True, False)} == {"read"}
    assert "speaks of zero rates (Kassazins)" in outcome(tmp_path, "Kassazins", par=True)


@pytest.mark.parametrize(
    ("heading", "title"),
    [
        ("taux", "Taux par échéance, à long terme"),
        ("discount rate", "Curve for the discount factors"),
        ("rate", "Ultimate forward rate 1.5%"),
        ("spot", "Spot and forward rates"),
        ("zero rate", "CHF swap curve"),
        ("rate", "Zero rates from swaps"),
        ("Last Price (rate)", ""),
    ],
)
def test_zero_rates_pass_without_a_word(tmp_path, heading, title):
    assert outcome(tmp_path, heading, title=title, columns={"": heading}) == "read"


def test_rates_near_one_per_cent_are_no_discount_factors(tmp_path):
    assert outcome(tmp_path, "rate (%)", {1: 1.02, 2: 0.95, 5: 0.98, 10: 1.1}) == "read"


def test_every_command_that_reads_rates_refuses_forwards(tmp_path):
    months = [f"{2015 + n // 12}-{n % 12 + 1:02}" for n in range(120)]
    (series := tmp_path / "s.csv").write_text(
        "Forward rates\nmonth;1Y;10Y\n" + "".join(f"{m};0.011;0.012\n" for m in months)
    )
    (curve := tmp_path / "c.csv").write_text("currency;term;Terminzins\nCHF;1;0.011\n")
    (flows := tmp_path / "f.csv").write_text("currency,years,amount,new_business\nCHF,1,1000,false\n")
    capital = ("--date", "2014-01-01", "--target-capital", 1000, "--risk-bearing-capital", 700)
    for command in (
        ("tariff", "max-rate", series),
        ("illustration-parameters", "--date", "2025-01-01", "--spot-rates", series),
        ("sst-relief", flows, "--risk-free", curve, "--risky", curve, *capital),
    ):
        assert "holds forward rates, and not zero rates" in refused(*command)
