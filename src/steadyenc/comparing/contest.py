"""Makes and scores the encodes of one comparison."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from steadyenc.api import encode
from steadyenc.choices import Codec
from steadyenc.codecs.registry import spec_of
from steadyenc.comparing.equal_time import nearest_preset
from steadyenc.measuring import stock
from steadyenc.measuring.session import FileName, Measured, Session
from steadyenc.measuring.stock import StockResult, StockSettings, Stopwatch
from steadyenc.media import Source, SourceOptions, open_source
from steadyenc.methods.registry import find_method
from steadyenc.report.entrants import (
    CPU_SECONDS,
    CRF_METHOD,
    EQUAL_TIME_METHOD,
    STOCK_METHOD,
    WALL_SECONDS,
    cpu_seconds_of,
)
from steadyenc.report.statistics import About, Statistics

MEASURING_SHARE = 0.5  # of the time that one entry takes; a guess, for progress alone
STOCK_PRESET = "medium"
LEAST_SECONDS = 0.001  # some systems count CPU time in steps of 16 ms, and so may give none


@dataclass
class Contest:
    source: FileName
    session: Session
    folder: Path  # for the new encodes
    about: About
    keyint_frames: int
    options: dict[str, Any]  # of `encode`, the same for every method
    names_codecs: bool
    entry_count: int
    progress: Callable[[str, float], None]
    notify: Callable[[str], None]
    levelled: str | None  # the one metric to steer by, in place of each default
    keeps_files: bool
    round_mark: str = ""  # tells the files of one round from those of the others
    measured: list[Measured] = field(default_factory=list)
    _equal_presets: dict[Codec, str] = field(default_factory=dict)  # kept from the first round

    def method(self, method: str, codec: Codec, kind: str, value: float | None) -> Statistics:
        """The `kind` of target is "bitrate" or "quality"."""
        name = f"{method} {codec}" if self.names_codecs else method
        output = self._path(method, codec)
        can_steer = self.levelled in find_method(method, False).metrics
        stage, clock = f"Encoding with {name}", Stopwatch()
        # A bitrate goes with its unit, as a small bare number is taken for a slip.
        target: dict[str, Any] = {kind: f"{value:f}bps" if kind == "bitrate" else value}
        wanted = {"bitrate_bps" if kind == "bitrate" else kind: value}
        result = encode(
            self.source,
            output,
            method=method,
            codec=codec,
            keyint=self.keyint_frames,
            metric=self.levelled if can_steer else None,
            audio="none",
            keep_frames=False,
            progress=lambda _, share: self._report(stage, share * (1 - MEASURING_SHARE)),
            **target,
            **self.options,
        )
        settings = {"method": method, "codec": codec.value, **wanted}
        settings |= {CPU_SECONDS: clock.cpu_seconds, WALL_SECONDS: clock.wall_seconds}
        return self.score(output, name, settings, [result.missed] if result.missed else [])

    def crf(self, codec: Codec, crf: float) -> Statistics:
        name, output = f"{spec_of(codec).library} CRF {crf:g}", self._path(CRF_METHOD, codec)
        self._report(f"Encoding with {name}", 0)
        settings = self._stock(codec)
        with self._open() as source:
            result = stock.encode_crf(source, output, settings, crf)
        return self.score(output, name, _stock_settings(CRF_METHOD, settings, result))

    def matched(
        self, method: str, codec: Codec, rival: Statistics, known: StockResult | None = None
    ) -> Statistics:
        """The stock encoder, by CRF or in two passes, at what `rival` really spent."""
        chosen, way = self._stock(codec), "two-pass" if method == STOCK_METHOD else "CRF"
        if method == EQUAL_TIME_METHOD:
            chosen = replace(chosen, preset=self._equal_presets[codec])
            way = f"preset {chosen.preset}" if chosen.preset.isdigit() else chosen.preset
        name, output = f"{spec_of(codec).library} {way}", self._path(method, codec)
        self._report(f"Encoding with {name}", 0)
        wanted_bps = rival.summary.bitrate_bps
        with self._open() as source:
            if method == STOCK_METHOD:
                result = stock.encode_two_pass(source, output, chosen, wanted_bps)
            else:
                result = stock.search_crf(source, output, chosen, wanted_bps, known)
        miss = result.bitrate_bps / wanted_bps - 1
        notes = [f"the nearest that it came to the bitrate of {rival.about.name} is {miss:+.1%}"]
        settings = _stock_settings(method, chosen, result)
        settings["bitrate_bps"] = rival.about.settings.get("bitrate_bps", wanted_bps)
        name += f" {result.crf:.1f}" if method == CRF_METHOD else ""
        return self.score(output, name, settings, notes * (abs(miss) > 2 * stock.BITRATE_TOLERANCE))

    def equal_time(self, codec: Codec, ours: Statistics, plain: Statistics) -> list[Statistics]:
        """Stock CRF at the preset that is nearest to our CPU time, unless `plain` already is."""
        usual, tries = self._stock(codec), dict[str, StockResult]()

        def seconds_at(preset: str) -> float:
            if preset == usual.preset:
                return max(cpu_seconds_of(plain), LEAST_SECONDS)
            self._report(f"Timing {spec_of(codec).library} at {preset}", 0)
            crf, path = float(plain.about.settings["crf"] or 0), self.folder / "timing.mp4"
            with self._open() as source:
                tries[preset] = stock.encode_crf(source, path, replace(usual, preset=preset), crf)
            return max(tries[preset].cpu_seconds, LEAST_SECONDS)

        if codec not in self._equal_presets:
            wanted = max(cpu_seconds_of(ours), LEAST_SECONDS)
            self._equal_presets[codec] = nearest_preset(
                spec_of(codec), usual.preset, wanted, seconds_at
            )
        if (preset := self._equal_presets[codec]) == usual.preset:
            return []
        return [self.matched(EQUAL_TIME_METHOD, codec, ours, tries.get(preset))]

    def score(
        self,
        file: FileName,
        name: str,
        settings: dict[str, Any] | None = None,
        notes: Sequence[str] = (),
    ) -> Statistics:
        done = 1 - MEASURING_SHARE if settings else 0
        statistics, exhibits = self.session.measure(
            file,
            replace(self.about, name=name, settings=settings or {}),
            is_own=settings is not None,
            report_share=lambda share: self._report(f"Measuring {name}", done + share * (1 - done)),
        )
        if settings and not exhibits and not self.keeps_files:
            Path(file).unlink()
        statistics = replace(statistics, notes=(*notes, *statistics.notes))
        self.measured.append(Measured(statistics, exhibits))
        for note in statistics.notes:
            self.notify(f"{name}: {note}")
        return statistics

    def _stock(self, codec: Codec) -> StockSettings:
        preset = self.options.get("preset", STOCK_PRESET)
        return StockSettings(codec, preset, self.keyint_frames, buffer=self.about.buffer)

    def _open(self) -> Source:
        return open_source(self.source, SourceOptions(upright=True))

    def _path(self, method: str, codec: Codec) -> Path:
        return self.folder / file_name(method, codec, self.round_mark)

    def _report(self, stage: str, share: float) -> None:
        self.progress(stage, (len(self.measured) + share) / self.entry_count)


def file_name(method: str, codec: Codec, round_mark: str = "") -> str:
    return f"{method}-{codec}{round_mark}.mp4"


def has_two_passes(codec: Codec) -> bool:
    return spec_of(codec).stock.pass_log_option is not None


def _stock_settings(method: str, chosen: StockSettings, result: StockResult) -> dict[str, Any]:
    crf = {} if result.crf is None else {"crf": result.crf}
    times = {CPU_SECONDS: result.cpu_seconds, WALL_SECONDS: result.wall_seconds}
    return {"method": method, "codec": chosen.codec.value, "preset": chosen.preset, **crf, **times}
