"""One table, printed in several blocks or on several pages."""

import pytest

from tests.schemas.rate_tables.reading import Read, as_workbook, proposals, refused

MEN, WOMEN = [0.011, 0.012, 0.013, 0.014, 0.015], [0.001, 0.002, 0.003, 0.004, 0.005]
ALL = slice(40, 45)


def printed(text):
    """A cell such as m2 is the men's rate at 42, M2 the same in per mille, and x2 that age."""
    for n in range(5):
        cells = {"x": 40 + n, "m": MEN[n], "w": WOMEN[n], "M": 11 + n, "W": 1 + n}
        for letter, cell in cells.items():
            text = text.replace(f"{letter}{n}", str(cell))
    return text.replace("|", "\n") + "\n"


BESIDE = "x0;m0;w0;x3;m3;w3|x1;m1;w1;x4;m4;w4|x2;m2;w2"
LAYOUTS = {
    "no gap": f"age;men;women;age;men;women|{BESIDE}",
    "numbered headings": f"age;qx;qy;age.1;qx.1;qy.1|{BESIDE}",
    "columns of all blocks": "Jahr;x;qx;qy;x;qx;qy;Note|2020;x0;m0;w0;x3;m3;w3;a|2020;x1;m1;w1;x4;m4;w4;"
    "|2020;x2;m2;w2;;;;",
    "long": "sex;age;qx;sex;age;qx|M;x0;m0;M;x3;m3|M;x1;m1;M;x4;m4|M;x2;m2;;;"
    "|F;x0;w0;F;x3;w3|F;x1;w1;F;x4;w4|F;x2;w2;;;",
    "a remark above": f"Alter 40-42;;;Fortsetzung;;|Alter;Männer;Frauen;Alter;Männer;Frauen|{BESIDE}",
    "three, with gaps": "in ‰|x;qx;qy;;x;qx;qy;;x;qx;qy|x0;M0;W0;;x2;M2;W2;;x4;M4;W4|x1;M1;W1;;x3;M3;W3;;;;",
    "sexes above": "Hommes;;;;Femmes;;;|âge;qx;âge;qx;âge;qx;âge;qx|x0;m0;x3;m3;x0;w0;x3;w3|x1;m1;x4;m4;x1;w1;x4;w4"
    "|x2;m2;;;x2;w2;;",
    "sexes in turn": "x;qx;y;qy;x;qx;y;qy|x0;m0;x0;w0;x3;m3;x3;w3|x1;m1;x1;w1;x4;m4;x4;w4|x2;m2;x2;w2",
    "sexes below each other": "Uomini|età;qx;età;qx|x0;m0;x3;m3|x1;m1;x4;m4|x2;m2;;|"
    "Donne|età;qx;età;qx|x0;w0;x3;w3|x1;w1;x4;w4|x2;w2;;",
    "pages of two": "in ‰|x;qx;qy;x;qx;qy|x0;M0;W0;x2;M2;W2|x1;M1;W1;x3;M3;W3|Quelle: BFS|Seite 2|x;qx;qy|x4;M4;W4",
    "pages for each sex": "Männer|Alter;qx|x0;m0|x1;m1|Alter;qx|x2;m2|x3;m3|x4;m4|"
    "Frauen|Alter;qx|x0;w0|x1;w1|(Fortsetzung)|ALTER;qx|x2;w2|x3;w3|x4;w4",
    "the lower header again": ";Männer;Frauen|Alter;qx;qx|x0;m0;w0|x1;m1;w1|Alter;qx;qx|x2;m2;w2|x3;m3;w3|x4;m4;w4",
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_it_is_read_whole_as_text_and_as_a_workbook(tmp_path, name):
    as_workbook(tmp_path / "t.xlsx", Blatt=printed(LAYOUTS[name]))
    for found in (Read(tmp_path, printed(LAYOUTS[name])), Read(tmp_path, file="t.xlsx")):
        assert found.rates(ages=ALL) == [MEN, WOMEN] and not found.warnings


def test_spaces_and_headings_of_ones_own(tmp_path):
    spaced = printed(LAYOUTS["no gap"]).replace(";", "   ")
    assert Read(tmp_path, spaced).rates(ages=ALL) == [MEN, WOMEN]
    own = printed(f"Stufe;A;B;Stufe;A;B|{BESIDE};;;")
    for columns in ({"age": "Stufe", "men": "A", "women": "B"}, {"age": 1, "men": 2, "women": 3}):
        found = Read(tmp_path, own, columns=columns)
        assert found.rates(ages=ALL) == [MEN, WOMEN] and "only the first of the blocks" in found.misread
    assert Read(tmp_path, columns={"age": 4, "men": 5, "women": 6}).table.span == "43 to 44"


def test_a_part_has_all_its_pages(tmp_path):
    assert Read(tmp_path, printed(LAYOUTS["pages for each sex"]), part="Frauen").rates(ages=ALL) == [WOMEN, WOMEN]


def test_survivors_go_on_across_the_break(tmp_path):
    for text in ("x;lx;x;lx|40;1000;42;450|41;900;43;90", "x;lx|40;1000|41;900|x;lx|42;450|43;90"):
        assert Read(tmp_path, printed(text)).rates()[0] == [0.1, 0.5, 0.8]


def test_each_cell_keeps_its_own_format_and_row(tmp_path):
    book = as_workbook(tmp_path / "t.xlsx", Blatt=printed("age;qx (%);age;qx (%)|40;0.01;42;3|41;2;43;0.04"))
    book["Blatt"]["B2"].number_format = book["Blatt"]["D3"].number_format = "0.00%"
    book.save(tmp_path / "t.xlsx")
    assert Read(tmp_path, file="t.xlsx").rates(ages=slice(40, 44))[0] == [0.01, 0.02, 0.03, 0.04]
    assert "row 3, column qx: n/a" in refused(tmp_path, printed("age;qx;age;qx|x0;m0;x2;m2|x1;m1;x3;n/a"))
    assert "follows a gap" in refused(tmp_path, printed("age;qx;age;qx|x0;m0;x3;m3|x1;m1;x4;m4"))
    assert "cut short" in refused(tmp_path, printed("age;qx;age;qx|x0;m0;x2;m2|x1;m1;x3"))


@pytest.mark.parametrize(
    "text", ["age;qx;age;qx|x0;m0;x0;w0|x1;m1;x1;w1", "Aktive;;Rentner;|age;qx;age;qx|x0;m0;x2;w0|x1;m1;x3;w1"]
)
def test_two_tables_stay_two(tmp_path, text):
    assert len(proposals(refused(tmp_path, printed(text)))) == 2
