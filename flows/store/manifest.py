"""A run's manifest: what went in, what came out, and what made it."""

from pathlib import Path
from typing import Any

from suffisa.flows.runtime.versions import versions
from suffisa.flows.store.run_folder import FORMAT, HANDED_IN, MANIFEST, fingerprint, write_json
from suffisa.parameters.corrections import corrections
from suffisa.schemas.inputs import Inputs
from suffisa.schemas.reading.files import path_from, sha256

READING = 2
"""How a run reads its files. From 2 on it heeds a workbook's merges and currency formats, and a Delta table's log."""


def is_of_earlier_reading(manifest: dict[str, Any]) -> bool:
    return "reading" not in manifest


def run_fingerprint(folder: Path, inputs: Inputs, hashes: dict[Path, str]) -> str:
    return fingerprint(*_hashes_by_name(folder, inputs, hashes))


def write_manifest(
    folder: Path, out: Path, inputs: Inputs, hashes: dict[Path, str], control: dict[str, Any], timings: dict[str, float]
) -> None:
    """`hashes` holds those of the inputs, and of the results that are hashed already."""
    of_inputs, of_results = _hashes_by_name(folder, inputs, hashes)
    manifest = {
        "suffisa_format": FORMAT,
        "fingerprint": fingerprint(of_inputs, of_results),
        "closing": path_from(out, inputs.file.path),
        "inputs": of_inputs,
        "results": of_results,
        "overrides": list(map(str, inputs.overrides)),
        "parameter_set": {"name": inputs.parameters.name, "uses_examples": bool(inputs.parameters.examples)},
        "corrections": [correction.name for correction in corrections() if correction.name in inputs.corrections],
        "reading": READING,
        "versions": versions(),
        **control,
        "timings": {step: round(seconds, 3) for step, seconds in timings.items()},
    }
    write_json(folder / MANIFEST, manifest)


def _hashes_by_name(folder: Path, inputs: Inputs, hashes: dict[Path, str]) -> tuple[dict[str, str], dict[str, str]]:
    results = sorted(path for path in folder.rglob("*") if path.is_file() and path.name not in (MANIFEST, HANDED_IN))
    return (
        {file.name: hashes[file.path] for file in inputs.locator.files()},
        {path.relative_to(folder).as_posix(): hashes.get(path) or sha256(path) for path in results},
    )
