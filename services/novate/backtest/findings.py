"""A finished backtest, as a program gets it."""

from msgspec import Struct

from novate.backtest.chart import chart
from novate.backtest.results import Day, Summary, summarised


class Backtest(Struct, frozen=True):
    """The findings, and by subject the days behind them."""

    summary: Summary
    series: dict[str, list[Day]]

    def chart(self) -> str:
        """An SVG picture of margins and losses, for the subjects with the most breaches."""
        return chart(self.summary, self.series)


def judged(series: dict[str, list[Day]], horizon: int, confidence: float) -> Backtest:
    return Backtest(summarised(series, horizon, confidence), series)
