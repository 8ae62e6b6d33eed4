"""The ``pl-bpsp`` command: arguments in, text out."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from pl_bpsp import __version__
from pl_bpsp.cli import instances, solve, sweeps
from pl_bpsp.cli.console import tell
from pl_bpsp.cli.examples import EXAMPLES, epilogue
from pl_bpsp.devices.secrets import scrub
from pl_bpsp.errors import BPSPError, DeviceFailureError, InputError

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # A flag that is added later must not break a script that abbreviates another.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{scrub(message)}; see `{self.prog} --help`")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="pl-bpsp", description="Solve the Binary Paint Shop Problem.")
    parser.add_argument("--version", action="version", version=f"pl-bpsp {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (solve, instances, sweeps):
        module.add_commands(commands)
    for name, lines in EXAMPLES.items():
        commands.choices[name].epilog = epilogue(*lines)
    parser.epilog = epilogue(*EXAMPLES["solve"][:2], "solve --help")
    return parser


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            options = build_parser().parse_args(arguments)
            status = options.command(options) or 0
        sys.stdout.flush()
        return status
    except BPSPError as error:
        tell(f"error: {error}")
        return FAILED if isinstance(error, DeviceFailureError) else BAD_INPUT
    except MemoryError:
        tell("error: out of memory; use a smaller instance or a classical method")
        return BAD_INPUT
    except KeyboardInterrupt as interrupt:
        tell(str(interrupt) or "interrupted")
        return INTERRUPTED
    except BrokenPipeError:  # As under `| head`. Python would complain again when it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
