"""The ``evreg`` command."""

from __future__ import annotations

from collections.abc import Sequence

from . import arguments, compare, data, fit, messages
from .exits import Exit

_COMMANDS = {"fit": fit.run, "compare": compare.run, "datasets": data.show}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with these arguments, or the process's own, and return its exit code."""
    try:
        with messages.relayed() as warned:
            args = arguments.parse(argv)
            return int(_COMMANDS[args.command](args, warned))
    except arguments.Answered:
        return int(Exit.OK)
    except BrokenPipeError:  # the reader has all that it wants, as with head
        return int(Exit.CLOSED_PIPE)
    except KeyboardInterrupt:
        messages.say("error", "Interrupted.")
        return int(Exit.INTERRUPTED)
    except (Exception, SystemExit) as error:  # a formula is Python, and may call exit
        messages.say("error", messages.explain(error))
        return int(Exit.USAGE if isinstance(error, messages.UsageError) else Exit.ERROR)
