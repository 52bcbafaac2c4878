"""The entry point: gathers the commands and turns bad input into a message and exit code 2."""

import importlib
import os
import sys
from pathlib import Path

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


def _prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # Windows started us without a console
            setattr(sys, name, Path(os.devnull).open("w", encoding="utf-8"))  # noqa: SIM115
        if hasattr(stream := getattr(sys, name), "reconfigure"):  # a legacy console can't encode every name
            stream.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    _prepare_streams()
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
