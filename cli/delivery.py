"""Running a command's work, and handing its document to the terminal or to --out."""

import errno
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from ..common import FORMAT
from ..errors import CheckError, InputError, NoAnswerError
from ..reports.document import Document
from ..reports.render.text import printable
from . import NO_ANSWER
from .failure import discard, exit_status, tell
from .progress import Progress, showing_progress

_CLOSED_PIPE = (errno.EPIPE, errno.EINVAL) if sys.platform == "win32" else (errno.EPIPE,)


def deliver(
    work: Callable[[Progress], Document],
    as_json: bool,
    out: Path | None,
    tables: Sequence[str] = (),
    writes_more: bool = True,
) -> None:
    """Check --out, do the work, write and print its document, and exit with the status that fits.

    `work` does the heavy imports, so that --help needs none.
    `tables` names some that the document will have, so that a clash with the user's own files is found early.
    """
    with exit_status():
        show("")  # a closed output is found before the work, too
        if out is not None:
            from ..reports.write.folder import check_result_folder

            check_result_folder(out, [f"{name}.csv" for name in tables], writes_more)
        try:
            with _stdout_to_stderr(), showing_progress() as progress:
                document = work(progress)
        except NoAnswerError as error:
            if as_json:
                show(_no_answer_as_json(error))
            raise
        if out is not None and document.is_blank and (out / "result.json").exists():
            tell(f"There is nothing to write, so the earlier result in {out} stays.")
            out = None
        try:
            if out is not None:
                _write(document, out)
        except KeyboardInterrupt:
            tell(f"Interrupted while writing to {out}. The answer stands, and no file is half written.")
            raise SystemExit(NO_ANSWER) from None
        finally:  # a full disk should not cost the user the answer too
            show(_rendered(document, as_json))
        if out is not None and not as_json:
            show(printable(f"\nWrote {out / 'report.html'}, with result.json and the tables beside it.\n"))
        if as_json and not document.answered:
            tell(document.lead)
        if document.fault is not None:
            raise CheckError(document.fault)
        if not document.answered:
            raise SystemExit(NO_ANSWER)


def show(text: str) -> None:
    """Write to standard output, whatever its encoding."""
    if sys.stdout is None:
        raise InputError("cannot write to standard output: it is closed")
    encoding = sys.stdout.encoding or "utf-8"
    try:
        sys.stdout.write(text.encode(encoding, "backslashreplace").decode(encoding))
        sys.stdout.flush()
    except OSError as error:
        discard(sys.stdout)
        if error.errno not in _CLOSED_PIPE:  # a reader such as `head` may leave once it has enough
            raise InputError(f"cannot write to standard output: {error.strerror}") from error


def _write(document: Document, out: Path) -> None:
    with showing_progress() as progress:
        progress("Writing the report")
        from ..reports.write.folder import write_document

        write_document(document, out)


def _no_answer_as_json(error: NoAnswerError) -> str:
    from ..reports.render.data import render_json
    from ..studies.running import status_of

    return render_json(
        {
            "format": FORMAT,
            "status": status_of(error),
            "cause": str(error),
            "stop_reason": error.stop_reason,
            "notices": error.notices,
            "assumptions": error.assumptions,
        }
    )


def _rendered(document: Document, as_json: bool) -> str:
    if as_json:
        from ..reports.render.data import render_json

        return render_json(document.payload)
    from ..reports.render.terminal import render_terminal

    return render_terminal(document)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Solvers print from C and from worker processes, so the descriptor itself is moved."""
    try:
        saved = os.dup(1)
        os.dup2(2, 1)
    except OSError:  # started with one of them closed
        yield
        return
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        if sys.__stdout__:
            sys.__stdout__.flush()  # a logger may have kept hold of it
        os.dup2(saved, 1)
        os.close(saved)
