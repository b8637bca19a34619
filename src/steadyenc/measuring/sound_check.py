"""Holds an encode's sound against its source's: is each track there, audible and in time?

It compares loudness over time and not waveforms, so any codec, rate, downmix or gain passes.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from steadyenc.measuring.clock import Clock
from steadyenc.media import Source
from steadyenc.media.sound.conversion import Samples
from steadyenc.media.sound.envelopes import STEPS_PER_SECOND, sound_powers, track_counts
from steadyenc.report.faults import Fault, FaultKind
from steadyenc.report.wording import timestamp
from steadyenc.units import counted
from steadyenc.video import Floats

EARLIEST_SECONDS, LATEST_SECONDS = -0.04, 0.06  # EBU R 37's limits for sound against picture
WINDOW_STEPS = 5 * STEPS_PER_SECOND  # each window finds its own delay, so that drift shows
MOST_DELAY_STEPS = 2 * STEPS_PER_SECOND
# Guesses, tried on speech, music, noise and tones, from lossless to AAC and Opus at 16 kbit/s.
AUDIBLE_POWER = 10 ** (-50 / 10)  # of full scale
SILENT_SHARE = 10 ** (-30 / 10)  # of the source's power
SILENCE_STEPS = STEPS_PER_SECOND // 8  # two of these in a row are a gap that no codec makes
CLEARLY_BETTER, LEAST_MISFIT = 2, 0.002  # how much better a delay must fit than none
LIVELY_SPREAD = 0.3  # of the loudness, over its mean; steadier sound resembles any other
LEAST_CORRELATION = 0.4


class _Window(NamedTuple):
    start: int  # in steps of the encode
    delay: int  # 0 unless one beyond the limits fits clearly better
    misfit: float  # 0 for the same shape, and 1 for silence
    correlation: float | None  # None where it would tell nothing
    wanted: Samples  # the source's power, moved by the delay
    got: Samples


def sound_faults(source: Source, encode: Source, clock: Clock) -> Iterator[Fault]:
    """Of a piped source, the tracks can only be counted."""
    had, has = track_counts(source), track_counts(encode)
    for kind, noun, before, after in (
        (FaultKind.LOST_SOUND, "sound", had["audio"], has["audio"]),
        (FaultKind.LOST_SUBTITLES, "subtitle", had["subtitle"], has["subtitle"]),
    ):
        if after < before:
            counts = f"{counted(before, f'{noun} track')}, and the encode {after or 'none'}"
            yield Fault(kind, kind.replace("-", " "), f"the source has {counts}")
    if source.is_repeatable and had["audio"] and has["audio"]:
        wanted, got = sound_powers(source), sound_powers(encode)
        for number, windows in _matched(wanted, got, clock):
            name = "the sound" if len(wanted) == 1 else f"sound track {number + 1}"
            yield from filter(None, (_silence(name, windows), _shift(name, windows)))


def _matched(
    wanted: Sequence[Samples], got: Sequence[Samples], clock: Clock
) -> list[tuple[int, list[_Window]]]:
    """Tracks may have changed places, so the pairs that fit best are taken first."""
    pairs = product(range(len(wanted)), range(len(got)))
    fits = {(a, b): list(_windows(wanted[a], got[b], clock)) for a, b in pairs}
    chosen: dict[int, int] = {}
    for a, b in sorted(fits, key=lambda pair: sum(window.misfit for window in fits[pair])):
        if a not in chosen and b not in chosen.values():
            chosen[a] = b
    return [(a, fits[a, b]) for a, b in sorted(chosen.items())]


def _at(power: Samples, steps: Floats) -> Samples:
    """Silence outside the track."""
    places = np.rint(steps).astype(int)
    is_inside = (places >= 0) & (places < power.shape[1])
    taken = np.zeros((2, len(places)), np.float32)
    taken[:, is_inside] = power[:, places[is_inside]]
    return taken


def _windows(wanted: Samples, got: Samples, clock: Clock) -> Iterator[_Window]:
    steps = np.arange(*(round(STEPS_PER_SECOND * end) for end in clock.span_seconds))
    for part in np.array_split(steps, max(len(steps) // WINDOW_STEPS, 1)) if len(steps) else ():
        around = np.arange(part[0] - MOST_DELAY_STEPS, part[-1] + MOST_DELAY_STEPS + 1)
        source_steps = STEPS_PER_SECOND * clock.source_seconds(around / STEPS_PER_SECOND)
        yield _fit(int(part[0]), _at(wanted, source_steps), _at(got, part.astype(float)))


def _fit(start: int, around: Samples, got: Samples) -> _Window:
    """`around` reaches MOST_DELAY_STEPS beyond `got` at either end."""
    before, after = (np.sqrt(power.sum(axis=0, dtype=np.float64)) for power in (around, got))
    energies = np.correlate(before**2, np.ones_like(after)) * (after @ after)
    misfits = 1 - np.correlate(before, after) / np.sqrt(np.maximum(energies, 1e-20))
    delays = MOST_DELAY_STEPS - np.arange(len(misfits))
    seconds = delays / STEPS_PER_SECOND
    is_in_time = (seconds >= EARLIEST_SECONDS) & (seconds <= LATEST_SECONDS)
    timely = int(np.where(is_in_time, misfits, np.inf).argmin())
    # Where the sound repeats itself, the least delay that fits is taken.
    best = int((misfits + LEAST_MISFIT * np.abs(delays) / MOST_DELAY_STEPS).argmin())
    is_audible = (
        after**2
    ).mean() >= SILENT_SHARE * AUDIBLE_POWER and around.mean() >= AUDIBLE_POWER
    is_shifted = is_audible and misfits[timely] > CLEARLY_BETTER * misfits[best] + LEAST_MISFIT
    at = best if is_shifted else timely
    is_heard = after**2 > SILENT_SHARE * AUDIBLE_POWER  # silence is a fault of its own
    own, heard = before[at : at + len(after)][is_heard], after[is_heard]
    tells = is_audible and own.std() > LIVELY_SPREAD * own.mean() and heard.std() > 0
    return _Window(
        start,
        int(delays[at]) if is_shifted else 0,
        float(misfits[at]),
        float(np.corrcoef(own, heard)[0, 1]) if tells else None,
        around[:, at : at + len(after)],
        got,
    )


def _silence(name: str, windows: Sequence[_Window]) -> Fault | None:
    if not windows:
        return None
    powers = np.hstack([np.array([window.wanted, window.got]).reshape(4, -1) for window in windows])
    whole = powers[:, : powers.shape[1] // SILENCE_STEPS * SILENCE_STEPS]
    wanted, got = np.split(whole.reshape(4, -1, SILENCE_STEPS).mean(axis=2), 2)
    is_gone = (wanted >= AUDIBLE_POWER) & (got < SILENT_SHARE * wanted)  # by channel and time
    is_gap = is_gone[:, :-1] & is_gone[:, 1:]
    if not is_gap.any():
        return None
    seconds = (windows[0].start + SILENCE_STEPS * int(is_gap.any(0).argmax())) / STEPS_PER_SECOND
    length = SILENCE_STEPS * int(is_gone.any(axis=0).sum()) / STEPS_PER_SECOND
    what = name if is_gap.any(axis=1).all() else f"one channel of {name}"
    evidence = f"{what} is silent for {length:.1f} s in all, where the source's is not"
    return Fault(FaultKind.SILENT_SOUND, f"silent sound at {timestamp(seconds)}", evidence, seconds)


def _shift(name: str, windows: Sequence[_Window]) -> Fault | None:
    telling = [window.correlation for window in windows if window.correlation is not None]
    if telling and np.median(telling) < LEAST_CORRELATION:
        most_seconds = MOST_DELAY_STEPS // STEPS_PER_SECOND
        evidence = f"{name} is not the source's, or is shifted by more than {most_seconds} s"
        return Fault(FaultKind.SHIFTED_SOUND, "other sound throughout", evidence)
    if not (shifted := [window for window in windows if window.delay]):
        return None
    delay = min(shifted, key=lambda window: window.misfit).delay
    seconds = shifted[0].start / STEPS_PER_SECOND
    when = "throughout" if len(shifted) == len(windows) else f"at {timestamp(seconds)}"
    amount = f"{1000 * abs(delay) // STEPS_PER_SECOND} ms {'late' if delay > 0 else 'early'}"
    return Fault(FaultKind.SHIFTED_SOUND, f"shifted sound {when}", f"{name} is {amount}", seconds)
