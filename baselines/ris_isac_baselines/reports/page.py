"""A comparison as one self-contained HTML page, with no script and nothing fetched."""

import base64
import io
import json
from collections.abc import Mapping, Sequence
from html import escape

from matplotlib.figure import Figure

from ris_isac_baselines.reports import tables
from ris_isac_baselines.reports.charts import charts
from ris_isac_baselines.reports.plotting import write_figure
from ris_isac_baselines.reports.reading import Result

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 2rem auto; padding: 0 1rem;
       color: #1b1b1b; background: #fff; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .7rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #ddd; }
th:first-child, td:first-child { text-align: left; white-space: normal; }
th[colspan] { font-weight: normal; font-style: italic; background: #f3f3f3; }
.narrow { display: none; }
.plots { columns: 21rem 2; column-gap: 3rem; }
figure { margin: 0; break-inside: avoid; overflow: hidden; }
img { width: 100%; max-width: 30rem; height: auto; }
pre { background: #f3f3f3; padding: .8rem; white-space: pre-wrap; }
@media (max-width: 58rem) { .wide { display: none; } .narrow { display: block; } }
@media (max-width: 36rem) {
  body { margin: 1rem auto; padding: 0 .5rem; }
  table { width: 100%; font-size: .75rem; }
  th, td { padding: .25rem .15rem; }
  th { white-space: normal; overflow-wrap: normal; }
}
"""


def html_report(result: Result, classical: Sequence[str] = ()) -> str:
    """`classical` is as for `tables.verdicts`."""
    record = json.dumps({key: result[key] for key in ("scenario", "versions")}, indent=1)
    left_out = [f"Left out: {reason}" for reason in result.get("left_out", {}).values()]
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',
        f"<title>{escape(result['env_id'])} comparison</title><style>{_STYLE}</style></head><body>",
        f"<h1>Policy comparison</h1><p>{escape(tables.title(result))}</p>",
        *(_tables(result, layout) for layout in ("wide", "narrow")),
        f"<p>{escape(tables.legend(result))}</p>",
        f"<p>{'<br>'.join(map(escape, [*tables.verdicts(result, classical), *left_out]))}</p>",
        '<div class="plots">',
        *(_figure(heading, figure) for heading, figure in charts(result).items()),
        "</div>",
        f"<h2>Repeat this run</h2><pre>{escape(result.get('command', 'Made from Python.'))}</pre>",
        f"<details><summary>Scenario and versions</summary><pre>{escape(record)}</pre></details>",
        "</body></html>",
    ]
    return "\n".join(parts) + "\n"


def _tables(result: Result, layout: str) -> str:
    """The style sheet shows the layout that fits the screen."""
    headed = tables.headed_tables(result, narrow=layout == "narrow")
    return f'<div class="{layout}">{"".join(_table(*pair) for pair in headed)}</div>'


def _table(table: tables.Table, headings: Mapping[int, str]) -> str:
    rows = []
    for index, row in enumerate(table):
        if index in headings:
            rows.append(f'<tr><th colspan="{len(row)}">{escape(headings[index])}</th></tr>')
        tag = "td" if index else "th"
        rows.append("<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>")
    return f"<table>{''.join(rows)}</table>"


def _figure(heading: str, figure: Figure) -> str:
    stream = io.BytesIO()
    write_figure(figure, stream, "svg")
    source = f"data:image/svg+xml;base64,{base64.b64encode(stream.getvalue()).decode()}"
    return f'<figure><h2>{heading}</h2><img alt="{heading}" src="{source}"></figure>'
