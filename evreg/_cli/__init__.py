"""The ``evreg`` command. The library is imported only once the arguments call for it."""

from __future__ import annotations

import importlib
from collections.abc import Sequence

from . import interrupt
from .exits import Exit

_COMMANDS = {"fit": "fit", "compare": "compare", "datasets": "bundled"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit code."""
    with interrupt.ending_the_process(argv is None):
        return int(_run(argv))


def _run(argv: Sequence[str] | None) -> Exit:
    from . import arguments, messages

    try:
        args = arguments.parse(argv)
        command = importlib.import_module(f"{__name__}.{_COMMANDS[args.command]}")
        with messages.relayed() as warned:
            return Exit(command.run(args, warned))
    except arguments.Answered:
        return Exit.OK
    except BrokenPipeError:  # the reader has all that it wants, as with head
        return Exit.CLOSED_PIPE
    except KeyboardInterrupt:
        messages.say("error", "Interrupted.")
        return Exit.INTERRUPTED
    except (Exception, SystemExit) as error:  # a formula is Python, and may call exit
        messages.say("error", messages.explain(error))
        return Exit.USAGE if isinstance(error, messages.UsageError) else Exit.ERROR
