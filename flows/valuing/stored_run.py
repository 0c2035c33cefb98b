"""An earlier run together with its inputs: from its folder, or from a frozen archive."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from suffisa.engine.assumptions.scenarios import Scenario
from suffisa.engine.contracts.catalogue import Catalogue
from suffisa.engine.projection.valuation import Valuation
from suffisa.flows.portfolio.load import load_catalogue
from suffisa.flows.store import bag
from suffisa.flows.store.index import FORMAT, INDEX, PARAMETERS, RESULTS, FrozenLocator, Index
from suffisa.flows.store.manifest import is_of_earlier_reading
from suffisa.flows.store.run_folder import HANDED_IN, MANIFEST, fingerprint, read_json, read_manifest, scan_table
from suffisa.parameters.corrections import Corrections, all_corrections
from suffisa.parameters.loader import frozen_set
from suffisa.schemas.faults import FaultLog, refusal
from suffisa.schemas.inputs import locate_closing
from suffisa.schemas.reading.files import FRAME, Locator, sha256
from suffisa.schemas.settings.closing import Returns


@dataclass(frozen=True)
class StoredRun:
    """Its inputs and results are known to be those of its manifest. Its catalogue has only the run's corrections."""

    results: Path
    manifest: dict[str, Any]
    catalogue: Catalogue

    @property
    def assumptions(self) -> dict[str, Any]:
        return read_json(self.results / "assumptions.json")

    def valuation(self) -> Valuation:
        """With the return vectors and the scenarios that the run had."""
        returns = {pool: Returns(**vectors) for pool, vectors in self.assumptions["returns"].items()}
        return Valuation(self.catalogue, returns, [Scenario(**fields) for fields in self.assumptions["scenarios"]])

    def new_warnings(self, findings: pl.LazyFrame) -> Iterator[str]:
        """Those of today's `findings` on its inputs that the run did not have, such as a newer check's."""
        new = findings.join(scan_table(self.results, "findings"), on="cause", how="anti", maintain_order="left")
        by_cause = new.group_by("file", "cause", maintain_order=True).agg(pl.col("row").drop_nulls())
        for file, cause, rows in by_cause.collect().rows():
            where = f", row {rows[0]}" + f" and {len(rows) - 1:,} more" * (len(rows) > 1) if rows else ""
            yield f"{file}{where}: {cause}"


@dataclass(frozen=True)
class Archive:
    """An unpacked archive, and every way in which it differs from its own lists of hashes."""

    data: Path
    differences: list[str]
    fingerprint: str | None = None

    def load(self) -> StoredRun:
        index = _read_index(self.data)
        parameters, manifest = frozen_set(read_json(self.data / PARAMETERS)), read_manifest(self.data / RESULTS)
        catalogue = load_catalogue(
            FrozenLocator(self.data, is_of_earlier_run=is_of_earlier_reading(manifest), references=index.references),
            index.closing,
            parameters,
            overrides=overrides_of(self.data / RESULTS),
            corrections=_corrections(manifest),
        )
        return StoredRun(self.data / RESULTS, manifest, catalogue)


@contextmanager
def open_run(path: Path, closing: Path | None = None) -> Iterator[StoredRun]:
    """A run's folder or archive. `closing` says where a folder's inputs are, if they have moved."""
    if path.is_file() or (path / bag.DECLARATION).is_file():
        with open_archive(path) as archive:
            _refuse(str(path), archive.differences, "")
            yield archive.load()
    else:
        yield from_folder(path, closing)


def from_folder(run: Path, closing: Path | None = None) -> StoredRun:
    manifest = read_manifest(run)
    _refuse(str(run), bag.changes(manifest["results"], _hashes(run, manifest["results"])), " since the run")
    if closing is None:
        closing = run.resolve() / manifest.get("closing", "")
        if not closing.is_file():
            raise refusal(str(run), f"its closing is no longer at {manifest.get('closing')}; name it with --closing")
    locator, name = locate_closing(closing)
    locator.is_of_earlier_run = is_of_earlier_reading(manifest)
    files = {name: digest for name, digest in manifest["inputs"].items() if not name.startswith(("soa:", FRAME))}
    locator.handed_in = run.resolve() / HANDED_IN if FRAME in manifest["inputs"] else None
    _refuse(str(locator.folder), bag.changes(files, _hashes(locator.folder, files)), " since the run")
    parameters, corrections = frozen_set(parameter_set(run)), _corrections(manifest)
    catalogue = load_catalogue(locator, name, parameters, overrides=overrides_of(run), corrections=corrections)
    _refuse(str(locator.folder), bag.changes(manifest["inputs"], _found(locator, files)), " since the run")
    return StoredRun(run, manifest, catalogue)


def _corrections(manifest: dict[str, Any]) -> Corrections:
    had = frozenset(manifest.get("corrections", ()))
    if unknown := sorted(had - all_corrections()):
        raise refusal(MANIFEST, f"has the correction {unknown[0]}, which needs a later release of Suffisa")
    return had


def overrides_of(results: Path) -> list[str]:
    """From a file that the fingerprint covers, as the manifest's copy is not."""
    return list(read_json(results / "assumptions.json").get("overrides", ()))


@contextmanager
def open_results(path: Path) -> Iterator[Path]:
    """The folder with a run's or an archive's results, which are unchanged. The inputs may have changed, or be gone."""
    if path.is_file() or (path / bag.DECLARATION).is_file():
        with open_archive(path) as archive:
            _refuse(str(path), archive.differences, "")
            yield archive.data / RESULTS
    else:
        results = {
            name: digest for name, digest in read_manifest(path)["results"].items() if not name.startswith("report.")
        }
        _refuse(str(path), bag.changes(results, _hashes(path, results)), " since the run")
        yield path


def parameter_set(results: Path) -> dict[str, Any]:
    assumptions = read_json(results / "assumptions.json")
    return {"name": assumptions["parameter_set"], "parameters": assumptions["parameters"]}


@contextmanager
def open_archive(path: Path, most_gib: float | None = None) -> Iterator[Archive]:
    """`path` is the zip file, or a folder into which it was unpacked."""
    with tempfile.TemporaryDirectory(prefix="suffisa-") as scratch:
        if path.is_dir() and not (path / bag.DECLARATION).is_file():
            raise refusal(str(path), "is not a frozen archive; make one with `suffisa freeze RUN ARCHIVE`")
        root, damaged = (path, []) if path.is_dir() else bag.unpack(path, Path(scratch), most_gib)
        hashes, differences = ({}, damaged) if damaged else bag.check_bag(root)
        yield Archive(root / "data", differences) if differences else _against_its_run(root / "data", hashes)


def _against_its_run(data: Path, hashes: dict[str, str]) -> Archive:
    """Whoever changes a file can renew the bag's hashes. So they are held to the run's, and give the fingerprint."""
    stored, manifest = _read_index(data).stored, read_manifest(data / RESULTS)
    for name in (*stored.values(), PARAMETERS):
        if name not in hashes:
            raise refusal(INDEX, f"names {name!r}, which is not in the archive")
    inputs = {name: hashes[place] for name, place in stored.items()}
    results = {name.split("/", 1)[1]: digest for name, digest in hashes.items() if name.startswith(f"{RESULTS}/")}
    del results[MANIFEST]
    differences = bag.changes(manifest["inputs"], inputs) + bag.changes(manifest["results"], results)
    if not differences and read_json(data / PARAMETERS) != parameter_set(data / RESULTS):
        differences.append(f"{PARAMETERS}: has changed")
    return Archive(data, differences, fingerprint(inputs, results))


def _read_index(data: Path) -> Index:
    try:
        content = read_json(data / INDEX)
        index = Index.model_validate(content) if content["suffisa_format"] == FORMAT else None
    except (FileNotFoundError, ValueError, LookupError, TypeError) as error:
        raise refusal(INDEX, "is missing or unreadable, so the archive is no frozen run of Suffisa") from error
    if index is None:
        raise refusal(INDEX, f"has the format {content['suffisa_format']}, which needs a later release of Suffisa")
    return index


def _hashes(folder: Path, names: dict[str, str]) -> dict[str, str]:
    return {name: sha256(folder / name) for name in names if (folder / name).is_file()}


def _found(locator: Locator, known: dict[str, str]) -> dict[str, str]:
    """What the closing names today: a folder may have gained a file."""
    return {file.name: known.get(file.name) or sha256(file.path) for file in locator.files()}


def _refuse(where: str, differences: list[str], when: str) -> None:
    log = FaultLog()
    for difference in differences:
        log.add(where, difference + when)
    log.refuse_if_any()
