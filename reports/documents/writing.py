"""A session's report as a file."""

from pathlib import Path

from pdprior.engine.errors import InputError
from pdprior.reports.documents.content import sections
from pdprior.reports.documents.excel import to_workbook
from pdprior.reports.documents.html import to_html
from pdprior.sessions.analysis.result import Progress
from pdprior.sessions.document import Session
from pdprior.sessions.files import write_file


def write_report(session: Session, path: Path, progress: Progress = lambda share: None) -> None:
    """Write the session's report to `path`, whose ending chooses between one HTML file and a workbook."""
    ending = path.suffix.lower()
    if ending not in (".html", ".htm", ".xlsx"):
        raise InputError(
            f"A report's name must end in .html or .xlsx; got '{path.name}'. For a PDF, print the HTML from a browser."
        )
    is_workbook = ending == ".xlsx"
    content = sections(session, "percent", progress, with_detail=is_workbook)
    write_file(path, to_workbook(session, content) if is_workbook else to_html(session, content, "percent"))
