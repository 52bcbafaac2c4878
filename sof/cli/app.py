"""The entry point: gathers the commands and turns bad input into a message and exit code 2."""

import importlib
import sys

import typer

from sof import __version__
from sof.errors import SofError

COMMANDS = (
    "demo", "simulate", "init", "plan", "doctor", "record", "process", "review", "flux", "verify", "convert",
    "store", "library", "cell", "calibrate",
)  # fmt: skip


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"sof {__version__}")
        raise typer.Exit


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )

    @app.callback()
    def sof(
        version: bool = typer.Option(
            False, "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ) -> None:
        """Mobile solar occultation flux: from solar spectra to emission rates."""

    for name in COMMANDS:
        importlib.import_module(f"sof.cli.{name}").register(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a legacy Windows console can't encode every name
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app()(arguments, prog_name="sof")
    except SofError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(
            f"Error: {place}{error.strerror or error}. Check the path, its permissions and the free space.",
            file=sys.stderr,
        )
        raise SystemExit(2) from None
