"""Run the benchmarks: `python -m benchmarks`, or name some of them."""

import sys
import tempfile
from pathlib import Path

from benchmarks import commands, export, kernels, reading, related_files, releases, study

BENCHMARKS = {
    "peers": kernels.against_peers,
    "families": kernels.families,
    "added-policy": commands.added_policy,
    "threads": commands.two_threads,
    "start": releases.start,
    "sensitivities": releases.sensitivities,
    "tariffs": releases.many_tariffs,
    "forecast": commands.forecast,
    "faulty-rows": commands.faulty_rows,
    "mapping": export.mapping,
    "lookups": related_files.time_against_flat,
    "lookups-memory": related_files.memory,
    "csv": reading.swiss_csv,
    "csv-memory": reading.csv_memory,
    "workbook": reading.workbook,
    "scale": commands.scale,
    "own-test": commands.own_test,
    "study": study.ten_million_records,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"unknown benchmark {', '.join(unknown)}; there are {', '.join(BENCHMARKS)}")
    print("| Measure | Figure | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or BENCHMARKS:
            BENCHMARKS[name](Path(folder))
