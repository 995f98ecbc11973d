"""The entry point, which turns every way of ending into an exit status."""

import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress

from lsmm_gui.cli.encoding import spell_out_symbols
from lsmm_gui.errors import LsmmError

BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) is None:  # Closed by whoever started us.
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            spell_out_symbols(stream)
    try:
        _run(sys.argv[1:] if argv is None else argv)
    except KeyboardInterrupt:
        return _fail("Interrupted.", INTERRUPTED)
    except BrokenPipeError:
        _abandon_output()
        return PIPE_CLOSED
    except LsmmError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("The memory ran out. Close other programs, or use a smaller model or a larger machine.")
    except OSError as error:
        _abandon_output()
        return _fail(f"The system refused an operation: {error}.")
    return 0


def _run(argv: Sequence[str]) -> None:
    """Parse the flags and run the command. The imports are slow, so they stand here, where Ctrl-C is
    caught and `--help` need not wait for them."""
    from lsmm_gui.cli.flags import parse_flags

    flags = parse_flags(argv)

    from lsmm_gui.cli.commands import run_command

    run_command(flags)
    sys.stdout.flush()


def _fail(message: str, status: int = BAD_INPUT) -> int:
    lines = ("".join(c if c.isprintable() else " " for c in line) for line in message.split("\n"))
    print("lsmm:", "\n".join(lines), file=sys.stderr)
    return status


def _abandon_output() -> None:
    """Discard the output that is still buffered. Otherwise Python would try to write it again at exit, and
    complain."""
    with suppress(OSError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
