"""Check an archive's hashes, run its closing again, and compare."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from suffisa.engine.adequacy.checklist import NEEDS_PREVIOUS
from suffisa.flows.audit import compare
from suffisa.flows.audit.later import corrected_in_turn
from suffisa.flows.closing.run import close
from suffisa.flows.runtime.options import Options, Progress
from suffisa.flows.store.index import RESULTS
from suffisa.flows.store.run_folder import read_json, read_manifest, scan_table
from suffisa.flows.valuing.corrected_holdings import with_lists_read_again
from suffisa.flows.valuing.stored_run import StoredRun, open_archive, open_run
from suffisa.parameters.corrections import Correction, later_than
from suffisa.schemas.faults import InputError, refusal

SHORTEST_FINGERPRINT = 16


@dataclass
class Verification:
    fingerprint: str | None
    """Worked out from the archive's files, unless these fail their hashes."""
    differences: list[str]
    notes: list[str] = field(default_factory=list)


def verify(path: Path, signed: str | None, most_gib: float | None, options: Options) -> Verification:
    """`signed` is the fingerprint on the signed report, or its start."""
    signed = None if signed is None else _as_fingerprint(signed)
    options.progress.step("check the hashes")
    with open_archive(path, most_gib) as archive:
        outcome = Verification(archive.fingerprint, list(archive.differences))
        if signed and archive.fingerprint and not archive.fingerprint.startswith(signed):
            outcome.differences.append(f"fingerprint: the archive's is {archive.fingerprint}, and not {signed}")
        if options.previous and not archive.differences:
            outcome.differences += _against_the_previous(options.previous, archive.data / RESULTS)
        if not archive.differences:
            try:
                _run_again(archive.load(), outcome, options)
            except InputError as error:
                outcome.differences += [
                    "the closing is now refused, so its release may have misread it:",
                    *str(error).splitlines(),
                ]
    return outcome


def _against_the_previous(previous: Path, results: Path) -> Iterator[str]:
    if not (results / "previous.json").exists():
        raise refusal("--previous", "has no use, since the archived run was not compared with an earlier one")
    with open_run(previous) as earlier:
        theirs, named = earlier.manifest["fingerprint"], read_json(results / "previous.json")["fingerprint"]
    if theirs != named:
        yield f"--previous: has the fingerprint {theirs}, and the run was compared with {named}"


def _run_again(stored: StoredRun, outcome: Verification, options: Options) -> None:
    """With the corrections that the run had. Those of an analysis cannot be left out, so their results are skipped."""
    of_analyses = [c for c in later_than(stored.catalogue.inputs.corrections) if c.passes_over]
    with tempfile.TemporaryDirectory(prefix="suffisa-") as scratch:
        again = close(stored.catalogue, Path(scratch, "results"), options)
        options.progress.step("compare")
        passed_over = [path for correction in of_analyses for path in correction.passes_over]
        outcome.differences += compare.differences(stored.results, again, passed_over)
        outcome.notes += _version_notes(stored.manifest["versions"], read_manifest(again)["versions"])
        if options.previous:
            outcome.notes.append(f"The analysis of change was redone, from {options.previous}.")
        elif (stored.results / "previous.json").exists():
            outcome.notes.append("The analysis of change was not redone; name the earlier archive with --previous.")
        if overrides := stored.catalogue.inputs.overrides:
            outcome.notes.append(f"The run is a what-if, with {'; '.join(map(str, overrides))}.")
        if outcome.differences:
            outcome.notes += _misreadings(stored, again)
        else:
            outcome.notes += _agreement(stored, again)
            outcome.notes += _passed_over(of_analyses, stored.results)
            outcome.notes += _new_remarks(stored, again)
            outcome.notes += _later_corrections(stored, again, options)


def _misreadings(stored: StoredRun, again: Path) -> Iterator[str]:
    if stored.manifest["versions"].get("engine") != read_manifest(again)["versions"]["engine"]:
        for file, cause in stored.catalogue.inputs.locator.misread_before():
            yield f"The cause may be that the run's release misread {file}: {cause}. A misreading is not kept."


def _agreement(stored: StoredRun, again: Path) -> Iterator[str]:
    sub_portfolios, summary = scan_table(again, "sub_portfolios").collect(), read_json(again / "summary.json")
    tables = {name: digest for name, digest in read_manifest(again)["results"].items() if name.endswith(".parquet")}
    is_same = tables.items() <= stored.manifest["results"].items()
    covers, closely = sub_portfolios["rows"].sum(), "bit for bit" if is_same else "to the centime"
    yield f"Valued again, {covers:,} covers in {sub_portfolios.height:,} sub-portfolios agree {closely}."
    yield f"The closing {_verdict(summary)}"


def _verdict(summary: dict[str, Any]) -> str:
    return f"{'passes' if summary['passed'] else 'does not pass'}. To book: {summary['final_to_book']:,.2f}"


def _passed_over(corrections: list[Correction], archived: Path) -> Iterator[str]:
    stored = {file.stem for file in archived.iterdir()}
    for correction in corrections:
        if paths := [path for path in correction.passes_over if path.partition(".")[0] in stored]:
            yield f"Passed over: {', '.join(paths)}. The later correction {correction}"


def _new_remarks(stored: StoredRun, again: Path) -> Iterator[str]:
    """What this release finds in the closing, and the run's own did not."""
    then, now = (read_json(run / "summary.json") for run in (stored.results, again))
    known = {departure["departure"] for departure in then["departures"]}
    for found in now["departures"]:
        if found["departure"] not in known:
            yield f"A departure that is new since then ({found['section']}): {found['text']} ({found['concerns']})."
    statuses = {entry["rule"]: entry["status"] for entry in now["checklist"] if entry["rule"] not in NEEDS_PREVIOUS}
    for entry in then.get("checklist", ()):
        if (status := statuses.get(entry["rule"], entry["status"])) != entry["status"]:
            yield f"The checklist has {entry['rule']} as {entry['status']}, and this release finds it {status}."
    for warning in stored.new_warnings(scan_table(again, "findings")):
        yield f"A warning that is new since then: {warning}"


def _later_corrections(stored: StoredRun, again: Path, options: Options) -> Iterator[str]:
    """Each is added to those before it, so that their effects add up."""
    before, quietly = again, replace(options, progress=Progress(), previous=None)
    columns = scan_table(again, "policies").collect_schema()
    for correction, catalogue in corrected_in_turn(stored.catalogue, columns, derives_returns=True):
        options.progress.step(f"apply {correction.name}")
        try:
            after = close(with_lists_read_again(catalogue), again.with_name(correction.name), quietly)
        except InputError as error:
            yield f"The later correction {correction} With it, the closing is refused: {error}"
            return
        if not compare.differences(before, after):
            shutil.rmtree(after)
            continue
        old, new = (read_json(run / "summary.json")["final_to_book"] for run in (before, after))
        yield f"The later correction {correction} It changes the amount to book by {round(new - old, 2) + 0.0:+,.2f}."
        shutil.rmtree(before)
        before = after
    if before != again:
        yield f"With these corrections, the closing {_verdict(read_json(before / 'summary.json'))}"


def _version_notes(then: dict[str, str], now: dict[str, str]) -> list[str]:
    notes = []
    engines = [f"{versions.get('suffisa')} (source {versions.get('engine')})" for versions in (then, now)]
    if engines[0] != engines[1]:
        notes.append(f"The engine version differs: the run was made with {engines[0]}, and this is {engines[1]}.")
    others = [name for name in then if name not in ("suffisa", "engine") and then[name] != now.get(name, then[name])]
    if others:
        notes.append("Other versions differ: " + ", ".join(f"{n} {then[n]}, now {now[n]}" for n in others) + ".")
    return notes


def _as_fingerprint(written: str) -> str:
    digits = re.sub(r"[\s-]", "", written).lower().removeprefix("sha256:")
    if not re.fullmatch(f"[0-9a-f]{{{SHORTEST_FINGERPRINT},64}}", digits):
        raise refusal(
            "--fingerprint", f"needs the report's 64 hexadecimal digits, or their first {SHORTEST_FINGERPRINT}"
        )
    return digits
