"""The other columns of a life table, each offered as the rates. The table is Makeham's law, made up."""

import math
from itertools import accumulate

import pytest

from tests.schemas.rate_tables.reading import Read, proposals, refused

AGES = range(111)
Q = [round(0.0005 + 0.00003 * 1.094**x, 6) for x in AGES]
P = [round(1 - q, 6) for q in Q]
L = list(accumulate(P[:-1], lambda alive, p: alive * p, initial=100_000))
D = [lives * q for lives, q in zip(L, Q, strict=True)]
E = [sum(L[x:]) / L[x] - 0.5 for x in AGES]
DISCOUNTED = [lives / 1.02**x for x, lives in enumerate(L)]
MARRIED = [round(0.8 * math.exp(-(((x - 58) / 30) ** 2)), 4) * (x > 17) for x in AGES]


def table(heading, figures, scale=1, title=""):
    return f"{title}\nage;{heading}\n" + "".join(f"{x};{scale * figure:.12f}\n" for x, figure in enumerate(figures))


def picked(folder, text, use="mortality", **keys):
    return Read(folder, text, use=use, columns={"rate": 2}, **keys)


@pytest.mark.parametrize(
    ("figures", "scale", "keys", "said"),
    [
        (P, 1, {}, "chances of survival"),
        (P, 1000, {}, "chances of survival"),
        (P, 100, {"per_cent": True}, "chances of survival"),
        (L, 1, {}, "survivors"),
        (L, 1e-5, {}, "survivors"),
        (L, 0.01, {"per_mille": True}, "survivors"),
        (D, 1, {}, "numbers of deaths"),
        (D, 1e-5, {}, "numbers of deaths"),
        (E, 1, {}, "life expectancy"),
        (E, 1, {"per_cent": True}, "falls with age"),
        (DISCOUNTED, 1, {}, "commutation values"),
        ([sum(DISCOUNTED[x:]) for x in AGES], 1, {}, "commutation values"),
    ],
)
def test_under_any_name_they_are_refused_as_mortality(tmp_path, figures, scale, keys, said):
    message = refused(tmp_path, table("T2020", figures, scale), use="mortality", columns={"rate": 2}, **keys)
    assert said in message and "per_mille" not in message


@pytest.mark.parametrize(
    "heading", ["px", "1-qx", "Überlebenswahrscheinlichkeit", "probabilité de survie", "probabilità di sopravvivenza"]
)
def test_the_proposed_line_turns_chances_of_survival_into_rates(tmp_path, heading):
    (keys,) = proposals(refused(tmp_path, table(heading, P), use="mortality"))
    assert Read(tmp_path, use="mortality", **keys).rates(ages=slice(None)) == [Q, Q]


def test_px_beside_py_and_survivors_under_a_name(tmp_path):
    assert Read(tmp_path, "x;px;py\n40;0.99;0.995\n", holds="survival").rates(ages=40) == [0.01, 0.005]
    (keys,) = proposals(refused(tmp_path, table("TM2020", L), use="mortality", columns={"rate": 2}))
    assert picked(tmp_path, None, **keys).rates()[0] == pytest.approx(Q[40:43])
    assert len(proposals(refused(tmp_path, table("probability of surviving", P)))) == 2
    assert 'read with holds = "survival"' in refused(tmp_path, table("qx", Q), use="mortality", holds="survival")


@pytest.mark.parametrize(
    ("heading", "title"),
    [
        ("mu_x", ""),
        ("μx", ""),
        ("mx", ""),
        ("Sterbeintensität", ""),
        ("taux instantané", ""),
        ("men", "Force of mortality"),
    ],
)
def test_forces_of_mortality_are_told(tmp_path, heading, title):
    forces = [-math.log(p) for p in P[:100]]
    assert "holds forces of mortality" in picked(tmp_path, table(heading, forces, title=title)).warnings


def test_each_use_has_its_own_course(tmp_path):
    incidence = [0.0002 * 1.07**x * (x < 65) for x in AGES]
    exits = [0.6 - 0.005 * x for x in AGES]
    for use, figures in (
        ("mortality", Q),
        ("disability_incidence", incidence),
        ("disability_exit", exits),
        ("married", MARRIED),
    ):
        assert not picked(tmp_path, table("rate", figures), use).warnings
    staying = table("rate", [1 - rate for rate in incidence])
    assert "chances of survival" in refused(tmp_path, staying, use="disability_incidence")
    assert "chances of survival" in picked(tmp_path, table("rate", P), "disability_exit").warnings
    assert "chances of survival" in refused(tmp_path, table("px", P), use="disability_exit", columns={"rate": 2})
    assert "chances of survival" in picked(tmp_path, table("rate", P), "married").warnings
    assert "as low as death rates" in picked(tmp_path, table("qx", Q), "married").warnings
    assert "holds shares of the married" in picked(tmp_path, table("wx", MARRIED)).warnings
    assert "holds rates of disablement" in picked(tmp_path, table("ix", incidence)).warnings


@pytest.mark.parametrize(
    ("heading", "title"),
    [
        ("men", "Table de survie"),
        ("taux de décès", ""),
        ("qx", "Life expectancy and deaths"),
        ("rate", "qx, lx, dx, ex"),
    ],
)
def test_rates_pass_under_a_name_that_speaks_of_more(tmp_path, heading, title):
    assert not picked(tmp_path, table(heading, Q, title=title)).warnings


def test_the_closing_has_the_last_word_and_a_missing_unit_keeps_its_advice(tmp_path):
    assert picked(tmp_path, table("rate", P), holds="rates").rates()[0] == P[40:43]
    for use, heading, figures in (("mortality", "deaths", Q), ("married", "wx", MARRIED)):
        assert "per_mille = true" in refused(tmp_path, table(heading, figures, 1000), use=use, columns={"rate": 2})
