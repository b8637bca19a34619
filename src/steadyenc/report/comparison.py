"""Several encodes of one source: which meets which, the verdict, and the stored format."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, TextIO

from steadyenc.report.deltas import Delta, delta_between
from steadyenc.report.duel import duel, headline, loss_mentions, ranked
from steadyenc.report.entrants import (
    CRF_METHOD,
    EQUAL_TIME_METHOD,
    STOCK_METHOD,
    STOCK_METHODS,
    codec_of,
    is_stock,
    method_of,
)
from steadyenc.report.moments import Mention
from steadyenc.report.statistics import Kind, Statistics, document_of, to_json, write_statistics
from steadyenc.report.verdict import verdict
from steadyenc.report.wording import Verdict

FORMAT_NAME = "steadyenc-comparison"
FORMAT_VERSION = 1
LEAST_CURVE_POINTS = 4

Round = tuple[Statistics, ...]


@dataclass(frozen=True)
class Comparison:
    rounds: tuple[Round, ...]  # the encodes that were made, for each target
    files: Round = ()  # those that were given
    # For each round of given bitrates, plain CRF at the same real bitrate. It stands apart
    # because those rounds are promised to hold the methods and then one stock encode.
    matched_crf: tuple[Round, ...] = ()
    notes: tuple[str, ...] = ()  # of the comparison as a whole
    # For each round, stock CRF at the preset nearest to our time, unless that is plain CRF's own.
    equal_time: tuple[Round, ...] = ()

    @property
    def encodes(self) -> list[Statistics]:
        return [*_joined(self.rounds), *self.files]

    @property
    def entries(self) -> list[Statistics]:
        """All that were scored: `encodes`, and then `matched_crf` and `equal_time`."""
        return [*self.encodes, *_joined(self.matched_crf), *_joined(self.equal_time)]

    @property
    def groups(self) -> list[Round]:
        """The encodes of each round, joined by the given files."""
        return [made + self.files for made in self.rounds] or [self.files]

    @property
    def line_ups(self) -> list[Round]:
        """What stands side by side: each round with all its rivals, and the given files."""
        return [made + self.files for made in self._whole_rounds] or [self.files]

    @property
    def _whole_rounds(self) -> list[Round]:
        """The methods, and then the stock encodes with the hardest to beat first."""
        kinds = [kind for kind in (self.rounds, self.matched_crf, self.equal_time) if kind]
        ranks = {method: rank for rank, method in enumerate(STOCK_METHODS, 1)}
        return [
            tuple(sorted(_joined(parts), key=lambda encode: ranks.get(method_of(encode), 0)))
            for parts in zip(*kinds, strict=True)
        ]

    @property
    def curves(self) -> dict[str, Round]:
        """Each method's encodes, if there are enough rounds for curves."""
        if len(self.rounds) < LEAST_CURVE_POINTS:
            return {}
        columns = list(zip(*self._whole_rounds, strict=True))
        has_one_codec = len({codec_of(column[0]) for column in columns}) == 1
        return {
            method_of(column[0]) + ("" if has_one_codec else f" {codec_of(column[0])}"): column
            for column in columns
        }

    @cached_property
    def deltas(self) -> list[Delta]:
        """Against the stock encoder's two passes, or against its CRF where it has only one."""
        found = self._deltas(STOCK_METHOD)
        codecs = {delta.codec for delta in found}
        return found + [delta for delta in self.crf_deltas if delta.codec not in codecs]

    @cached_property
    def crf_deltas(self) -> list[Delta]:
        return self._deltas(CRF_METHOD)

    @cached_property
    def equal_time_deltas(self) -> list[Delta]:
        return self._deltas(EQUAL_TIME_METHOD)

    @property
    def all_deltas(self) -> list[Delta]:
        two_pass = [delta for delta in self.deltas if delta.against == STOCK_METHOD]
        return self.equal_time_deltas + self.crf_deltas + two_pass

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return document_of(lambda file: write_comparison(file, "json", self))

    def _deltas(self, against: str) -> list[Delta]:
        curves = self.curves.values()
        return [
            delta_between(curve, anchor)
            for curve in curves
            for anchor in curves
            if not is_stock(curve[0])
            and (method_of(anchor[0]), codec_of(anchor[0])) == (against, codec_of(curve[0]))
        ]


def _joined(rounds: Iterable[Round]) -> list[Statistics]:
    return [encode for made in rounds for encode in made]


def comparison_verdict(comparison: Comparison) -> Verdict:
    if sentences := list(filter(None, (delta.sentence for delta in comparison.all_deltas))):
        return Verdict(sentences[0], sentences[1:])
    return line_up_verdict(comparison.line_ups[0])


def line_up_verdict(encodes: Sequence[Statistics]) -> Verdict:
    """The first duel in full, and the headline of each other."""
    if len(encodes) == 1:
        return verdict(encodes[0])
    first, *others = _duels(encodes)
    main = duel(*first)
    if method_of(first[1]) == EQUAL_TIME_METHOD:
        main.sentences.append(
            f"Of the stock presets, {first[1].about.name} is the nearest in time."
        )
    return Verdict(main.headline, main.sentences + [headline(*pair) for pair in others])


def verdict_mentions(encodes: Sequence[Statistics]) -> Iterator[Mention]:
    """The sentences of `line_up_verdict` that name a moment which is no fault's."""
    if len(encodes) == 1:
        return (Mention(sentence, encodes[0]) for sentence in verdict(encodes[0]).sentences)
    return loss_mentions(*_duels(encodes)[0])


def _duels(encodes: Sequence[Statistics]) -> list[tuple[Statistics, Statistics]]:
    """Each method meets its codec's stock encodes, the hardest first, and the given files."""
    methods = [encode for encode in encodes if method_of(encode) and not is_stock(encode)]
    if not methods or not any(map(is_stock, encodes)):
        best, *others = ranked(encodes)
        return [(best, other) for other in others]
    return [
        (method, rival)
        for kind in (*STOCK_METHODS, "")
        for method in methods
        for rival in encodes
        if method_of(rival) == kind and codec_of(rival) in (codec_of(method), "")
    ]


def write_comparison(file: TextIO, kind: Kind, comparison: Comparison) -> None:
    """The statistics of every encode, in one JSON document or one CSV table."""
    if kind == "csv":
        for number, encode in enumerate(comparison.entries):
            write_statistics(file, kind, encode, csv_header=number == 0)
        return
    head = {
        "format": FORMAT_NAME,
        "version": FORMAT_VERSION,
        "verdict": comparison_verdict(comparison).headline,
        "notes": comparison.notes,
        "deltas": [asdict(delta) for delta in comparison.deltas],
        "crf_deltas": [asdict(delta) for delta in comparison.crf_deltas],
        "equal_time_deltas": [asdict(delta) for delta in comparison.equal_time_deltas],
    }
    file.write(to_json(head).removesuffix("}"))
    _write_list(file, "encodes", comparison.encodes)
    _write_list(file, "matched_crf", _joined(comparison.matched_crf))
    _write_list(file, "equal_time", _joined(comparison.equal_time))
    file.write("}\n")


def _write_list(file: TextIO, name: str, encodes: Iterable[Statistics]) -> None:
    file.write(f',\n"{name}": [\n')
    for number, encode in enumerate(encodes):
        file.write("," if number else "")
        write_statistics(file, "json", encode)
    file.write("]")
