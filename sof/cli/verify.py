"""sof verify: has anything changed since the results were made?"""

import json
from pathlib import Path

import typer


def register(app: typer.Typer) -> None:
    @app.command()
    def verify(
        out: Path = typer.Argument(..., help="The results folder that `sof process` wrote."),
        campaign: Path | None = typer.Option(None, help="The campaign folder, if it has moved on its own."),
        library: list[Path] = typer.Option(
            [], help="A folder of the reference library, if it has moved on its own. May be repeated."
        ),
        as_json: bool = typer.Option(False, "--json", help="Print the findings as JSON."),
    ) -> None:
        """Check results, inputs and references against the manifest.

        Names every file that has changed, and then exits with 1.
        """
        from sof.processing.results.verification import verify_results

        found = verify_results(out, campaign=campaign, library=library)
        if as_json:
            findings = {
                "intact": not found.changes,
                "manifest_sha256": found.manifest_sha256,
                "checked": found.checked,
                "changes": [vars(change) | {"path": str(change.path)} for change in found.changes],
            }
            print(json.dumps(findings, indent=1))
        else:
            for change in found.changes:
                detail = f" ({change.detail})" if change.detail else ""
                print(f"{change.change} {change.role}: {change.path}{detail}")
            counts = ", ".join(f"{role}s: {count}" for role, count in found.checked.items())
            verdict = f"NOT VERIFIED. Differences: {len(found.changes)}" if found.changes else "Verified"
            print(f"{verdict}. Checked {counts}.")
            if any(change.change == "missing" and change.role != "output" for change in found.changes):
                print("If the campaign or the library has moved, say where with --campaign or --library.")
            print(f"SHA-256 of the manifest itself: {found.manifest_sha256}")
        raise typer.Exit(1 if found.changes else 0)
