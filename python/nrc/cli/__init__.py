"""The command gr_nrc. Each file is one command, which parses, calls, and returns what to print."""

import argparse
import contextlib
import importlib
import json
import math
import os
import sys
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from .. import __version__

_COMMANDS = {
    "demo": "calibrate a simulated link through a flowgraph, and compare",
    "calibrate": "calibrate from soundings, channel pairs, a recording or antenna measurements",
    "check": "measure how well a calibration predicts fresh captures, and which antennas moved",
    "show": "summarise and plot a calibration",
    "export": "write a calibration as dense matrices or a table, for other programs",
    "study": "run the paper's evaluations, and more",
    "bench": "time the estimators and blocks beside their references",
    "doctor": "check the installation, and say how to mend it",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        options = _parse(arguments)
        with _stdout_to_stderr():
            document, text = options.run(options)
        print(json.dumps(_without_nan(document), indent=2) if options.json else text, flush=True)
        return int(document.get("ok") is False)
    except KeyboardInterrupt:
        print("\ngr_nrc: interrupted", file=sys.stderr, flush=True)
        os._exit(130)  # a block's thread may be deep in a calibration, and cannot be stopped
    except BrokenPipeError:
        os._exit(141)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
    except ValueError as error:
        cause = str(error)
    except OverflowError as error:
        cause = f"a number is too large ({error}); check the options and the files' units"
    except MemoryError:
        cause = "out of memory; use fewer antennas, subcarriers or frames"
    except ImportError as error:
        cause = f"{error}; gr_nrc doctor says how to mend the installation"
    print("gr_nrc:", " ".join(cause.split()), file=sys.stderr)
    return 1


def _parse(arguments: Sequence[str]) -> argparse.Namespace:
    parser = _Parser("gr_nrc", description="Reciprocity calibration for TDD antenna arrays.")
    parser.add_argument("--version", action="version", version=f"gr-nrc {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, description=summary.capitalize() + ".", allow_abbrev=False
        )
        # Only the chosen command is loaded, so that doctor runs where the others cannot.
        if arguments and arguments[0] == name:
            module = importlib.import_module(f".{name}", __name__)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print one JSON document")
            command.set_defaults(run=module.run)
    return parser.parse_args(arguments)


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """GNU Radio logs to standard output, from C++."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        os.dup2(saved, 1)
        os.close(saved)


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
