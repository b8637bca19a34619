"""The Bjøntegaard deltas between a method's curve and the stock encoder's."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from steadyenc.quality.bd import bd_quality, bd_rate_percent
from steadyenc.quality.judges import JUDGES
from steadyenc.report.duel import STOCK_IS_BETTER
from steadyenc.report.entrants import (
    CRF_METHOD,
    EQUAL_TIME_METHOD,
    STOCK_METHOD,
    codec_of,
    method_of,
)
from steadyenc.report.statistics import Statistics
from steadyenc.report.wording import capitalised, judges_of

LEAST_RATE_PERCENT = 1.0  # a smaller BD-rate is a tie
RIVAL_WORDS = {EQUAL_TIME_METHOD: "CRF in equal time", CRF_METHOD: "CRF", STOCK_METHOD: "two-pass"}


@dataclass(frozen=True)
class Delta:
    """A method against the stock encoder. None where the curves do not overlap."""

    method: str
    mean_rate_percent: float | None  # BD-rate: below zero, the method needs fewer bits
    worst_5_percent_rate_percent: float | None
    mean_quality: float | None  # BD-quality: above zero, the method is better
    worst_5_percent_quality: float | None
    codec: str = ""
    against: str = STOCK_METHOD
    # The BD-rate of the worst 5% of frames, by each judge.
    judges_rate_percent: Mapping[str, float | None] = field(default_factory=dict)

    @property
    def rival(self) -> str:
        return f"{self.codec} {RIVAL_WORDS[self.against]}"

    @property
    def sentence(self) -> str | None:
        """It gives the range over all judges, so that none is hidden."""
        rates = [rate for rate in self.judges_rate_percent.values() if rate is not None]
        if not rates:
            return None
        least, most = min(rates), max(rates)
        words = f"for the same worst frames, {self.method} needs "
        if max(-least, most) < LEAST_RATE_PERCENT:
            words += f"about as many bits as stock {self.rival}"
        elif _share(least) == _share(most):
            words += f"{_share(most)} bits than stock {self.rival}"
        else:
            words += f"from {_share(least)} to {_share(most)} bits than stock {self.rival}"
            words += ", depending on the judge"
        is_beaten = least > -LEAST_RATE_PERCENT and most >= LEAST_RATE_PERCENT
        return capitalised(f"{STOCK_IS_BETTER}: {words}." if is_beaten else f"{words}.")


def _share(percent: float) -> str:
    return f"{abs(percent):.1f}% {'more' if percent > 0 else 'fewer'}"


def delta_between(curve: Sequence[Statistics], anchor: Sequence[Statistics]) -> Delta:
    def both(name: str, figure: str) -> Iterator[list[tuple[float, float]]]:
        for encodes in (anchor, curve):
            scores = ((e.summary, getattr(e.summary.quality(name), figure)) for e in encodes)
            yield [(summary.bitrate_bps, JUDGES[name].merit(score)) for summary, score in scores]

    leading, names = curve[0].about.metric, judges_of(*curve, *anchor)
    worst = {name: bd_rate_percent(*both(name, "worst_5_percent")) for name in names}
    return Delta(
        method_of(curve[0]),
        bd_rate_percent(*both(leading, "mean")),
        worst[leading],
        bd_quality(*both(leading, "mean")),
        bd_quality(*both(leading, "worst_5_percent")),
        codec_of(curve[0]),
        method_of(anchor[0]),
        # Added banding is near 0 at most bitrates, so it makes no curve.
        {n: rate for n, rate in worst.items() if n == leading or JUDGES[n].higher_is_better},
    )
