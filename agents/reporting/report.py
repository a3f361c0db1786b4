"""One self-contained HTML page for a set of results, and its charts as files."""

import base64
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from agents.evaluation.highest_load import HighestLoads
from agents.evaluation.results import Results, Row, entry_of
from agents.reporting import charts
from agents.reporting.learning import charts_of_policies, charts_of_runs
from agents.reporting.loads import load_note, load_table
from agents.reporting.maps import delay_maps
from agents.reporting.replay import replay_settings, tuning_notes
from agents.reporting.style import Chart, Styles, journal_style, styles_of
from agents.reporting.sweep import sweep_charts
from agents.reporting.table import Scores, by_scenario, table_notes, tables_of
from agents.runs.files import file_stems, write_atomically
from leo_env import load_scenario

_FIGURES = "figures"
_CAVEAT_IN = 0.2


@journal_style()
def write_report(
    folder: Path,
    results: Results,
    summary: list[Row],
    command: str,
    failures: Sequence[str] = (),
    scores: Scores | None = None,
    swept: str = "",
    tuned: Sequence[Row] = (),
    loads: HighestLoads | None = None,
) -> list[str]:
    """Returns the stems of a sweep's charts, which lie beside the report."""
    styles, sections = _styles(summary, scores), []
    sweeps = sweep_charts(results, summary, styles)
    caveat = scores.caveat if scores else ""
    opening = [_shown(chart, folder, caveat, "", ("pdf", "png")) for chart in sweeps]
    if scores:
        chart = charts.score_chart(scores.rows + scores.others, styles)
        opening.insert(0, _shown(chart, folder, caveat))
    curves = [_shown(chart, folder, caveat) for chart in charts_of_runs(results)]
    stems = file_stems(by_scenario(summary))
    for label, rows in by_scenario(summary).items():
        drawn = _charts_of(results, rows, styles, brief=bool(scores))
        start = f"{stems[label]}_" if len(stems) > 1 else ""
        shown = [_shown(each._replace(stem=start + each.stem), folder, caveat) for each in drawn]
        section = {
            "label": f"{label} {swept}".strip(),
            "seeds": sorted(results.common_seeds(label)),
            "scenario": results.scenarios[label],
            "tables": tables_of(rows),
            "charts": shown,
            "notes": table_notes(rows, of_suite=bool(scores)),
        }
        sections.append(section)
    highest = None
    if loads:
        picture = _shown(charts.highest_load_chart(loads, styles), folder, caveat)
        highest = {"table": load_table(loads), "note": load_note(loads), "chart": picture}
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    pages = jinja2.Environment(loader=loader, autoescape=True)
    page = pages.get_template("report.html").render(
        sections=sections,
        command=command,
        failures=failures,
        opening=opening,
        curves=curves,
        scores=scores,
        highest=highest,
        tuning_notes=tuning_notes(tuned),
        replay=replay_settings(tuned),
    )
    write_atomically(folder / "report.html", page)
    return [chart.stem for chart in sweeps]


def _styles(summary: list[Row], scores: Scores | None) -> Styles:
    """Where only the policy varies, or only the attachment, an entry has the style of that one."""
    scored = [row["entry"] for row in scores.rows + scores.others] if scores else []
    varies = "policy"
    if len({row["policy"] for row in summary}) == 1 and all("attachment" in row for row in summary):
        varies = "attachment"
    elif len({row["attachment"] for row in summary if "attachment" in row}) > 1:
        return styles_of([*map(entry_of, summary), *scored])
    own = styles_of([*(row[varies] for row in summary), *scored])
    return {**own, **{entry_of(row): own[row[varies]] for row in summary}}


def _charts_of(results: Results, rows: list[Row], styles: Styles, brief: bool) -> list[Chart]:
    """One scenario's. A suite has many, so each of its tasks gets the main ones."""
    label, groups = rows[0]["scenario"], results.groups()
    scenario, seeds = load_scenario(results.scenarios[label]), results.common_seeds(label)
    policies = {
        entry_of(row): [each for each in groups[label, entry_of(row)] if each["seed"] in seeds]
        for row in rows
    }
    drawn: list[Chart | None] = [
        charts.ranking_chart(rows, scenario, styles) if len(rows) > 1 or not brief else None,
        charts.latency_chart(policies, scenario, styles),
        charts.sinr_chart(policies, styles),
        *delay_maps(policies),
    ]
    if not brief:
        drawn += [charts.losses_chart(rows), charts.epfd_chart(policies, scenario, styles)]
        names = [row[key] for row in rows for key in ("policy", "attachment") if key in row]
        drawn += charts_of_policies(dict.fromkeys(names), styles)
    return [chart for chart in drawn if chart]


def _shown(
    chart: Chart, folder: Path, caveat: str, below: str = _FIGURES, kinds: Sequence[str] = ("pdf",)
) -> dict[str, Any]:
    """Save a chart, and return what the page needs of it."""
    if caveat:  # a chart may be copied out of its report
        chart.figure.suptitle(caveat, fontsize=8)
        chart.figure.set_figheight(chart.figure.get_figheight() + _CAVEAT_IN)
    chart.save(folder / below, kinds)
    image = io.BytesIO()
    chart.figure.set_layout_engine("none")  # saving it has laid it out
    chart.figure.savefig(image, format="png", dpi=160)
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return {"caption": chart.caption, "image": source, "path": Path(below, chart.stem).as_posix()}
