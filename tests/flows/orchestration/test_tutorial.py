"""The tutorial, followed to the letter: its commands are run, and its other blocks go into the closing."""

import re
import shlex
import shutil
import tomllib

import pytest

from suffisa.flows import read_run
from tests.support import ROOT, invoke


def apply_diff(path, diff):
    """Each `-` line is the start of lines that give way to the `+` line after it, or to nothing."""
    text = path.read_text("utf-8")
    for old, new in re.findall(r"^-(.*)\n(?:\+(.*\n))?", diff, re.MULTILINE):
        text, changes = re.subn(f"^{re.escape(old)}.*\n", new, text, flags=re.MULTILINE)
        assert changes, old
    path.write_text(text, "utf-8")


@pytest.mark.xdist_group("prefect")
def test_the_tutorial_leads_from_the_export_to_a_verified_archive(tmp_path, monkeypatch, server):
    monkeypatch.chdir(folder := shutil.copytree(ROOT / "docs/tutorial/first-closing", tmp_path / "work"))
    settings, said = folder / "closing/closing.toml", ""
    for kind, block in re.findall(
        r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial/first-closing.md").read_text("utf-8"), re.DOTALL
    ):
        if kind == "diff":
            apply_diff(settings, block)
        elif kind == "toml":
            settings.write_text(f"{settings.read_text('utf-8')}\n{block}", "utf-8")
        elif kind == "csv":
            (folder / "closing/tariffs.csv").write_text(block)
        for line in block.splitlines() if kind == "sh" else ():
            program, *arguments = shlex.split(line, comments=True)
            assert program == "suffisa"
            status = (done := invoke(*arguments)).exit_code
            assert status == (2 if "exit status 2" in line else 0), done.stderr
            said += done.stdout
    assert "All 2 covers of the policy" in said and "does not pass" in said and "agree bit for bit" in said
    one_file, book = (read_run(folder / run) for run in ("closing/results", "from-the-book"))
    assert book.summary["final_to_book"] == one_file.summary["final_to_book"] and "with ../book/Personen.csv" in said
    proposed, written = (tomllib.loads(path.read_text("utf-8")) for path in (folder / "trial/closing.toml", settings))
    assert sorted(proposed["lookups"], key=str) == sorted(written["lookups"], key=str)
    assert "The responsible actuary" in (folder / "closing/results/report.html").read_text("utf-8")
