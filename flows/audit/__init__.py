"""The auditor's re-run: freeze a run into one archive, and verify it."""
