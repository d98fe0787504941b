"""The exit codes, which scripts rely on."""

from enum import IntEnum


class Exit(IntEnum):
    OK = 0
    ERROR = 1
    USAGE = 2
    BOUNDARY = 3
    FAILED = 4
    # As a shell reports a program ended by SIGINT or SIGPIPE.
    INTERRUPTED = 130
    CLOSED_PIPE = 141


BY_STATUS = {"converged": Exit.OK, "boundary": Exit.BOUNDARY, "failed": Exit.FAILED}
