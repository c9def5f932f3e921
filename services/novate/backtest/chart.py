"""A backtest as a picture: a panel for each subject, with its margin, losses and breaches."""

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import groupby

from novate.backtest.results import LONGEST_GAP, Day, Result, Summary

MAX_PANELS = 12

_WIDTH, _LEFT, _RIGHT = 960, 80, 940
_HEADING, _PANEL, _PLOT = 64, 180, 120
_STYLE = (
    "text{font:12px sans-serif;fill:#333} .title{font-weight:bold} .end{text-anchor:end}"
    " path{fill:none} .axis{stroke:#ccc} .loss{stroke:#999} circle{fill:#c0392b}"
    " .margin{stroke:#1f5fa8;stroke-width:1.5;stroke-linecap:round}"
)


def chart(summary: Summary, series: Mapping[str, Sequence[Day]]) -> str:
    shown = sorted(summary.results, key=lambda each: -each.breach_rate)[:MAX_PANELS]
    height = _HEADING + _PANEL * len(shown)
    title = (
        f"{summary.breaches:,} breaches in {summary.days:,} days ({summary.breach_rate:.2%});"
        f" {1 - summary.confidence:.2%} is allowed"
    )
    key = f"Blue: margin. Grey: the loss over {summary.horizon_days} days. Red: a breach."
    if len(shown) < len(summary.results):
        key += f" These are the {len(shown)} most breached of {len(summary.results)}."
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {height}" role="img">',
        f"<title>{title}</title><style>{_STYLE}</style>",
        '<rect width="100%" height="100%" fill="#fff"/>',
        _text(_LEFT, 22, title, "title"),
        _text(_LEFT, 40, key),
    ]
    for place, result in enumerate(shown):
        parts.append(f'<g transform="translate(0 {_HEADING + 20 + place * _PANEL})">')
        parts += [*_panel(result, series[result.subject]), "</g>"]
    return "\n".join([*parts, "</svg>\n"])


def _panel(result: Result, days: Sequence[Day]) -> Iterator[str]:
    """Days that share a column of the picture show their largest loss and their least margin."""
    first, last = days[0].day, days[-1].day
    top = max(max(day.margin, day.loss) for day in days) or 1.0

    def x(day: Day) -> int:
        return _LEFT + (_RIGHT - _LEFT) * (day.day - first).days // max(1, (last - first).days)

    def y(amount: float) -> str:
        return f"{_PLOT * (1 - max(0.0, amount) / top):.1f}"

    columns = [(column, [*same]) for column, same in groupby(days, x)]
    losses = "".join(f"M{at} {_PLOT}V{y(max(d.loss for d in same))}" for at, same in columns)
    margins, previous = "", None
    for at, same in columns:
        point = f"{at} {y(min(d.margin for d in same))}"
        is_joined = previous is not None and same[0].day - previous <= LONGEST_GAP
        margins += f"L{point}" if is_joined else f"M{point}h0"
        previous = same[-1].day
    counted = f"{result.breaches:,} of {result.days:,} days ({result.breach_rate:.2%})"
    yield _text(_LEFT, -8, f"{result.subject}: {counted}", "title")
    yield f'<path class="axis" d="M{_LEFT} 0H{_RIGHT}M{_LEFT} {_PLOT}H{_RIGHT}"/>'
    yield f'<path class="loss" d="{losses}"/><path class="margin" d="{margins}"/>'
    for day in (each for each in days if each.is_breach):
        note = f"{day.day}: lost {amount(day.loss)} against {amount(day.margin)}"
        yield f'<circle cx="{x(day)}" cy="{y(day.loss)}" r="2.5"><title>{note}</title></circle>'
    yield _text(_LEFT - 6, 4, amount(top), "end")
    yield _text(_LEFT - 6, _PLOT + 4, "0", "end")
    yield _text(_LEFT, _PLOT + 16, str(first))
    yield _text(_RIGHT, _PLOT + 16, str(last), "end")


def amount(figure: float) -> str:
    """An account's margin is money, and that on one dollar of a history is a small fraction."""
    return f"{figure:,.0f}" if figure >= 100 else f"{figure:.4f}"


def _text(x: int, y: int, words: str, style: str = "") -> str:
    return f'<text x="{x}" y="{y}" class="{style}">{escape(words)}</text>'
