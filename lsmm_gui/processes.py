"""Work in another process, where it cannot freeze the window, can be killed, and has a core of its own.

The process holds one object, and runs functions on it. Both sides send pickles through the process's
standard input and output. Unlike the processes of `multiprocessing`, it does not run the caller's script
again, and it may start processes of its own.
"""

import os
import pickle
import subprocess
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any, TypeVar

from lsmm_gui.errors import Cancelled, LsmmError
from lsmm_gui.progress import SILENT, Progress

T = TypeVar("T")
Work = Callable[[Any, Progress], Any]

WORKER_FLAG = "--worker"
"""A frozen program that is started with this as its only argument must call `serve`."""
_POLL_SECONDS = 0.005
_STOPPED = (
    "The computation was stopped by the system, most likely for lack of memory. "
    "Close other programs, or use a smaller model."
)


class Process:
    """A process that holds the object that `make` returns there. It cannot outlive this program."""

    def __init__(self, make: Callable[[], Any]) -> None:
        program = (
            f"import sys; sys.path[:] = {[*map(str, sys.path)]!r}; from {__name__} import serve; serve()"
        )
        self._child = subprocess.Popen(
            [sys.executable, *([WORKER_FLAG] if getattr(sys, "frozen", False) else ["-c", program])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._questions, self._answers, self._number = SimpleQueue[Any](), SimpleQueue[Any](), 0
        self._questions.put(make)
        self.is_alive = True
        # Threads serve the pipes, so that sending a large model never delays Cancel.
        self._threads = [Thread(target=target, daemon=True) for target in (self._send, self._receive)]
        for thread in self._threads:
            thread.start()

    def run(self, work: Work, progress: Progress = SILENT) -> Iterator[Any]:
        """Call `work(object, progress)` on the object in the child process, and yield the result.

        If the result is an iterator, yield each of its values. Raises what `work` raises, or `LsmmError` if
        the process has died. When `progress` cancels the work, this raises `Cancelled` at once, and the
        process stops at its next check.
        """
        self._number += 1
        self._questions.put((self._number, work))
        try:
            while (answer := self._next_answer(progress))[0] != "end":
                kind, *contents = answer
                if kind == "value":
                    yield contents[0]
                else:
                    getattr(progress, kind)(*contents)
        except (Cancelled, GeneratorExit):
            self._questions.put((self._number, None))
            raise
        if (error := answer[1]) is not None:
            raise error

    def close(self) -> None:
        self._child.kill()
        self._questions.put(None)
        for thread in self._threads:
            thread.join()
        with suppress(OSError), self._child:  # This closes the pipes.
            pass

    def _next_answer(self, progress: Progress) -> list[Any]:
        """Wait for the next message about the latest work. Those about cancelled work are dropped."""
        while self.is_alive:
            progress.check()
            with suppress(Empty):
                number, *answer = self._answers.get(timeout=_POLL_SECONDS)
                if number == self._number:
                    return answer
                self.is_alive = number is not None
        raise LsmmError(_STOPPED)

    def _send(self) -> None:
        assert self._child.stdin
        try:
            while (question := self._questions.get()) is not None:
                _write(self._child.stdin, question)
        except OSError:
            pass  # The process has died, which `_receive` reports.
        except Exception as error:
            self._answers.put((self._number, "end", error))
            self._child.kill()

    def _receive(self) -> None:
        assert self._child.stdout
        with suppress(Exception):
            while True:
                self._answers.put(pickle.load(self._child.stdout))
        self._answers.put((None,))


def run_isolated(progress: Progress, function: Callable[..., T], *arguments: Any) -> T:
    """Call `function(*arguments)` in a new process, which is killed as soon as `progress` cancels."""
    with closing(Process(partial(partial, function, *arguments))) as process:
        (value,) = process.run(_call, progress)
    return value


def _call(function: Callable[[], T], progress: Progress) -> T:
    return function()


def serve() -> None:
    """Run as the child of a `Process`: make its object, and do the work that arrives until the input ends."""
    questions = SimpleQueue[Any]()
    with open(os.dup(0), "rb") as source, open(os.dup(1), "wb") as answers:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Nothing that is printed may get among the answers.
        held = pickle.load(source)()
        Thread(target=_listen, args=(source, questions), daemon=True).start()
        try:
            while True:
                number, work = questions.get()
                if work:
                    _Relay(number, questions, answers).answer(work, held)
        finally:
            os._exit(1)


def _listen(source: IO[bytes], questions: SimpleQueue[Any]) -> None:
    try:
        while True:
            questions.put(pickle.load(source))
    finally:
        os._exit(0)


def _write(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe, 5)  # With this protocol, large arrays are written without the GIL.
    pipe.flush()


class _Relay(Progress):
    """Passes the progress and the outcome of one piece of work back to the program."""

    def __init__(self, number: int, questions: SimpleQueue[Any], answers: IO[bytes]) -> None:
        self._number, self._questions, self._answers = number, questions, answers

    def answer(self, work: Work, held: Any) -> None:
        try:
            outcome = work(held, self)
            for value in outcome if isinstance(outcome, Iterator) else [outcome]:
                self._tell("value", value)
        except Exception as error:
            error.add_note(traceback.format_exc())
            self._tell("end", error)
        else:
            self._tell("end", None)

    def check(self) -> None:
        if not self._questions.empty():  # The only message that comes during work is the one that cancels it.
            raise Cancelled

    def report(self, message: str, fraction: float | None = None) -> None:
        self.check()
        self._tell("report", message, fraction)

    def sketch(self, omega: Any, response: Any) -> None:
        self._tell("sketch", omega, response)

    def _tell(self, *message: Any) -> None:
        _write(self._answers, (self._number, *message))
