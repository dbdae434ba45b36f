"""The parts of a report, and the writer of its HTML file. Every string in these parts is plain text, never markup."""

import importlib.util
import json
from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass
from pathlib import Path

from stockstep.report.charts import Figure
from stockstep_schemas.files import atomic_path

REPORT_FILE = "report.html"
_ASSETS = Path(__file__).parent


@dataclass(frozen=True)
class Chart:
    title: str
    figure: Figure
    wide: bool = False


@dataclass(frozen=True)
class DataTable:
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1  # the first columns, which are aligned left; the others hold numbers
    note: str = ""


@dataclass(frozen=True)
class PageSection:
    title: str
    intro: str  # text between backticks is shown as code
    blocks: Sequence[Chart | DataTable | None] = ()
    tiles: Sequence[tuple[str, str]] = ()  # each is a label and a value, shown in a box


@dataclass(frozen=True)
class Page:
    title: str
    subtitle: str
    conclusion: str
    advice: Sequence[str]  # text between backticks is shown as code
    tiles: Sequence[tuple[str, str]]
    sections: Iterable[PageSection | None]
    footer: str = (
        "Simulated by Stockstep. Fill rate is the share of demand that was served on time. Cycle service is the share "
        "of periods in which a location served all of its demand for an item on time. Stock means stock on hand, and "
        "does not include goods in transit."
    )


def truncation_note(rows: Sized, limit: int, file_name: str) -> str:
    """Returns the note under a table that shows at most `limit` rows."""
    return f"These are the first {limit} of {len(rows):,} rows. {file_name} has them all." if len(rows) > limit else ""


def write_page(page: Page, folder: Path) -> Path:
    import jinja2  # slow to import, and a run without a report imports this package too

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["figure"] = lambda figure: json.dumps(figure, separators=(",", ":"), allow_nan=False)
    template = environment.from_string((_ASSETS / "page.html").read_text(encoding="utf-8"))
    body = template.render(page=page, sections=[section for section in page.sections if section])
    path = folder / REPORT_FILE
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        file.write(body.encode(errors="replace"))
        # The scripts come last, so that the browser shows the conclusion while they load.
        for script in (plotly_script(), _ASSETS / "page.js"):
            file.writelines((b"<script>", script.read_bytes(), b"</script>\n"))
        file.write(b"</body></html>\n")
    return path


def plotly_script() -> Path:
    """Finds Plotly's JavaScript without importing plotly, which would take longer than writing the whole report."""
    spec = importlib.util.find_spec("plotly")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
