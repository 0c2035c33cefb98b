"""What a flow run tells its server: progress, the verdicts by sub-portfolio, and an event. Nothing of a policy."""

import hashlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from uuid import UUID

from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact
from prefect.events import emit_event
from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

from suffisa.flows.runtime.options import Progress
from suffisa.flows.store.run_folder import read_json, scan_table
from suffisa.schemas.inputs import CLOSING_FILE

SHARED_KEY = "suffisa-verdicts"


class Announcer(Progress):
    """A server that has gone away stops none of this run's work."""

    def __init__(self, closing: Path, is_what_if: bool, local: Progress) -> None:
        file = (closing / CLOSING_FILE if closing.is_dir() else closing).resolve()
        self._name, self._is_what_if, self._local = file.parent.name, is_what_if, local
        slug = re.sub("[^a-z0-9]+", "-", self._name.lower()).strip("-")[:40] or "closing"
        self._key = f"{slug}-{hashlib.sha256(bytes(file)).hexdigest()[:8]}"
        self._bar: UUID | None = None
        self._shows_progress = True

    def step(self, name: str, done: int = 0, total: int | None = None) -> None:
        self._local.step(name, done, total)

    def note(self, text: str) -> None:
        self._local.note(text)

    def projected(self, share: float) -> None:
        if not self._shows_progress:
            return
        self._shows_progress = False
        with self._if_heard("progress"), temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}):
            if self._bar is None:
                self._bar = create_progress_artifact(100 * share, description="Covers projected")  # type: ignore[assignment]
            else:
                update_progress_artifact(self._bar, 100 * share)
            self._shows_progress = True

    def event(self, outcome: str, payload: dict[str, Any]) -> None:
        resource = {
            "prefect.resource.id": f"suffisa.closing.{self._key}",
            "prefect.resource.name": self._name,
            "suffisa.what-if": str(self._is_what_if).lower(),
        }
        with self._if_heard("outcome"):
            emit_event(f"suffisa.closing.{outcome}", resource, payload=payload)

    def verdicts(self, run: Path) -> None:
        """A what-if is never the latest under a closing's own key."""
        summary = read_json(run / "summary.json")
        lacking = summary["inflation_reserve"]["shortfall"]
        table = scan_table(run, "sub_portfolios").select("sub_portfolio", "sufficient", "final_to_book").collect()
        rows = [
            {"sub_portfolio": name, "verdict": "passes" if passed else "short", "to_book": round(amount, 2)}
            for name, passed, amount in (*table.rows(), ("(inflation fund)", not lacking, lacking))
        ]
        outcome, departures = "passes" if summary["passed"] else "does not pass", len(summary["departures"])
        description = f"The closing {outcome}, with {departures} departure(s) from the rules. Folder: {run.name}"
        own = f"{SHARED_KEY}-{self._key}"
        with self._if_heard("verdicts"):
            for key in [f"{own}-what-if"] if self._is_what_if else [own, SHARED_KEY]:
                create_table_artifact(rows, key=key, description=description)

    @contextmanager
    def _if_heard(self, what: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._local.note(f"warning: the Prefect server was not told the {what} ({type(error).__name__})")
