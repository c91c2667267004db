"""The result as one page, to be printed and signed."""

import base64
import io
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.resources import files

import tomli_w

from ied.commission.run import Point, Section
from ied.plots import figure
from ied.report.templating import template
from ied.settings.relay import Settings

_PASSED, _FAILED = "#1a7f37", "#b3261e"


def _picture(section: Section) -> str:
    """As an image, so that nothing in it can be taken for the page's own markup."""
    if not (chart := section.plan.chart):
        return ""
    drawn = io.BytesIO()
    with figure(drawn, 5, 4.2) as page:
        panel = page.subplots()
        for label, curve in chart.curves.items():
            panel.plot(*curve, label=label, linewidth=1.2)
        for passed, label, style in (
            (True, "passed", {"marker": "o", "c": _PASSED}),
            (False, "failed", {"marker": "X", "c": _FAILED}),
        ):
            places = [
                point.test.place(point.measured)
                for point in section.points
                if point.test.place and point.measured is not None and point.passed == passed
            ]
            if places:
                panel.scatter(*zip(*places, strict=True), s=28, zorder=3, label=label, **style)  # type: ignore[arg-type, misc, unused-ignore]
        panel.set(xlabel=chart.x_label, ylabel=chart.y_label)
        if chart.scale == "log":
            panel.set(xscale="log", yscale="log")
        elif chart.scale == "equal":
            panel.set_aspect("equal", "datalim")
        else:
            panel.set_ylim(bottom=0)
        panel.legend()
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode()


def shown(value: float | bool | None, unit: str) -> str:
    if value is None:
        return "out of range"
    if isinstance(value, bool):
        return "operates" if value else "does not"
    return f"{value:,.{0 if abs(value) >= 1000 else 1 if abs(value) >= 10 else 3}f} {unit}"


def cells(point: Point) -> list[str]:
    test = point.test
    tolerance = f"± {shown(test.tolerance, test.unit)}" if test.unit else ""
    return [test.name, shown(test.expected, test.unit), tolerance, shown(point.measured, test.unit)]


def _untested(sections: Sequence[Section]) -> list[str]:
    names = ", ".join(section.element.name for section in sections if section.plan.notes)
    return [f"Not tested in full: {names}. Each one's section says why."] * bool(names)


def render(
    settings: Settings, sections: Sequence[Section], tested: str, notes: Sequence[str]
) -> str:
    text = files("ied.commission").joinpath("sheet.html").read_text(encoding="utf-8")
    return template(text, picture=_picture, cells=cells).render(
        settings=settings,
        sections=sections,
        tested=tested,
        notes=[*notes, *_untested(sections)],
        count=sum(len(section.points) for section in sections),
        failures=sum(section.failures for section in sections),
        when=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        toml=tomli_w.dumps(settings.model_dump(mode="json", exclude_none=True, by_alias=True)),
    )
