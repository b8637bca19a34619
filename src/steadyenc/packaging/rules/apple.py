"""The rules of Apple's HLS Authoring Specification (June 2025) that the files can answer.

Each check yields its findings with the rule's number. Rules about encryption, live streams and the
server are not here, and neither is advice that the user's own options decide.
"""

from __future__ import annotations

import re
from itertools import pairwise

import numpy as np

from steadyenc.packaging.frame_rate import HIGHEST_RATE, TOLERANCE
from steadyenc.packaging.hls import PROJECTIONS
from steadyenc.packaging.rules.evidence import Finding, Findings, Playlist, Site, Tags
from steadyenc.packaging.rungs import PEAK_OVER_MEAN

RATE_TOLERANCE = 0.1
SLOWEST_LINK_BPS = 192_000  # rule 9.21's; under it there is nothing to fall back from
# By the start of a CODECS entry: the rule, where the level stands, its base, and the highest.
LEVELS = {
    "avc1": ("1.3b", r"avc1\.(?:42|4d|64)\w\w(\w\w)", 16, 52),
    "hvc1": ("1.6b", r"hvc1\.[12]\.\w+\.[LH](\d+).*", 10, 153),
    "av01": ("1.37", r"av01\.0\.(\d\d).*", 10, 18),
}
VARIANT_ATTRIBUTES = {
    "codecs": "9.1",
    "resolution": "9.2",
    "average_bandwidth": "9.14",
    "frame_rate": "9.15",
}
KEYFRAME_ATTRIBUTES = {"codecs": "9.3", "resolution": "9.4"}
AID_RULES = {"describes-video": "2.13", "transcribes-spoken-dialog": "4.6"}


def check_apple_rules(site: Site) -> Findings:
    for tags, video in site.variants():
        yield from _missing(tags, VARIANT_ATTRIBUTES, video)
        for check in (_codecs, _bitrates, _picture, _features):
            yield from check(site, tags, video)
    for whole_check in (_variety, _media, _subtitles, _trick_play, _segments, _playlists):
        yield from whole_check(site)


def _spelt(attribute: str) -> str:
    return attribute.upper().replace("_", "-")


def _missing(tags: Tags, rules: dict[str, str], playlist: Playlist) -> Findings:
    for attribute in (name for name in rules if name not in tags):
        yield Finding(rules[attribute], f"{playlist.name} is listed without {_spelt(attribute)}")


def _codecs(site: Site, tags: Tags, video: Playlist) -> Findings:
    first, *others = tags.get("codecs", "").split(",")
    if first[:4] in LEVELS:
        rule, shape, base, highest = LEVELS[first[:4]]
        found = re.fullmatch(shape, first, re.IGNORECASE)
        if not found or int(found[1], base) > highest:
            yield Finding(rule, f"{video.name} has too high a profile or level, {first}")
    elif first:
        yield Finding("1.1", f"{video.name} is {first}, and not H.264, HEVC or AV1")
    if "audio" in tags and first and not others:
        yield Finding("9.1", f"the CODECS of {video.name} leave out the sound")


def _bitrates(site: Site, tags: Tags, video: Playlist) -> Findings:
    groups = {"AUDIO": tags.get("audio", ""), "SUBTITLES": tags.get("subtitles", "")}
    kinds = [[video], *filter(None, (site.of_kind(*group) for group in groups.items()))]
    peak = sum(max(each.peak_bps for each in kind) for kind in kinds)
    mean = sum(max(each.measured.average_bps for each in kind) for kind in kinds)
    for rule, attribute, real in (("1.26", "average_bandwidth", mean), ("1.27", "bandwidth", peak)):
        if attribute in tags and abs(real - tags[attribute]) > RATE_TOLERANCE * tags[attribute]:
            stated = f"{_spelt(attribute)} of {video.name} is {tags[attribute]}"
            yield Finding(rule, f"the {stated}, but its segments give {real}")
    if peak > PEAK_OVER_MEAN * mean:
        yield Finding("1.30", f"{video.name} peaks at {peak / mean:.1f} times its mean", True)


def _picture(site: Site, tags: Tags, video: Playlist) -> Findings:
    if not (picture := video.picture):
        return
    stated_rate, rate = tags.get("frame_rate", 0), float(picture.frame_rate)
    if max(stated_rate, rate) > HIGHEST_RATE:
        yield Finding("1.19", f"{video.name} has {max(stated_rate, rate):g} frames a second")
    # Both may have been rounded to a usual rate.
    if stated_rate and rate and abs(stated_rate / rate - 1) > 2.5 * TOLERANCE:
        yield Finding("9.15", f"{video.name} states {stated_rate:g} fps, but has {rate:.4g}")
    # One side is stretched where the pixels are not square.
    sides = zip(tags.get("resolution", "").split("x"), picture[:2], strict=False)
    if "resolution" in tags and not any(stated == str(real) for stated, real in sides):
        yield Finding("9.2", f"{video.name} is not {tags['resolution']}, as it states")
    if tags.get("video_range", "SDR") != picture.video_range:
        yield Finding("9.16", f"{video.name} is {picture.video_range}, which VIDEO-RANGE must say")


def _features(site: Site, tags: Tags, video: Playlist) -> Findings:
    if not video.picture:
        return
    features, group = video.picture.features, tags.get("closed_captions", "").strip('"')
    declared = {each.get("instream_id") for each in site.media("CLOSED-CAPTIONS", group)}
    for channel in (each for each in features.captions if each not in declared):
        yield Finding("4.4", f"{video.name} has captions in {channel} that are not declared")
    for absent in declared.difference(features.captions):
        yield Finding("4.3", f"{video.name} lacks the captions that are declared for {absent}")
    for brand in (b for b in features.brands if f"/{b}" not in tags.get("supplemental_codecs", "")):
        yield Finding("9.1", f"the SUPPLEMENTAL-CODECS of {video.name} do not name its {brand}")
    if (layout := PROJECTIONS.get(features.projection or "")) and not features.frame_packing:
        if layout not in tags.get("req_video_layout", ""):
            yield Finding("16.1", f"{video.name} is {features.projection}, but is not marked so")
        if not tags.get("codecs", "").startswith("hvc1"):
            yield Finding("1.38", f"Apple's headset wants {video.name} in HEVC for a sphere", True)


def _variety(site: Site) -> Findings:
    videos = site.videos
    if len(videos) < 2:
        is_slight = all(video.peak_bps <= SLOWEST_LINK_BPS for video in videos)
        yield Finding("9.9", "there is only one bitrate of video", is_slight)
    if all(video.picture and video.picture.video_range != "SDR" for video in videos):
        yield Finding("1.24", "there is no SDR video")
    if not any(tags.get("codecs", "").startswith("avc1") for tags, _ in site.variants()):
        yield Finding("1.12", "there is no H.264 for older devices", True)
    if not site.master["is_independent_segments"]:
        for video in (video for video in videos if not video.tags["is_independent_segments"]):
            yield Finding("9.12", f"{video.name} lacks EXT-X-INDEPENDENT-SEGMENTS")


def _media(site: Site) -> Findings:
    for tags in site.master["media"]:
        name = f"the {tags['type'].lower()} track '{tags.get('name')}'"
        if "language" not in tags:
            yield Finding(
                "4.7" if tags["type"] == "SUBTITLES" else "8.10", f"{name} has no LANGUAGE"
            )
        for trait, rule in AID_RULES.items():
            if trait in tags.get("characteristics", "") and tags.get("autoselect") != "YES":
                yield Finding(rule, f"{name} is an aid, and lacks AUTOSELECT=YES")
    channels = [int(tags.get("channels", "2")) for tags in site.media("AUDIO")]
    if channels and min(channels) > 2:
        yield Finding("2.3", "there is no stereo sound")


def _subtitles(site: Site) -> Findings:
    for playlist in site.of_kind("SUBTITLES"):
        headers = (file.read_bytes().partition(b"\n\n")[0] for file in playlist.files)
        if not all(each.startswith(b"WEBVTT") and b"X-TIMESTAMP-MAP" in each for each in headers):
            yield Finding("5.3", f"{playlist.name} is not WebVTT with an X-TIMESTAMP-MAP")


def _trick_play(site: Site) -> Findings:
    variants = list(site.keyframe_variants())
    if not variants:
        yield Finding("6.1", "there are no I-frame playlists")
    elif all(tags.get("video_range", "SDR") != "SDR" for tags, _ in variants):
        yield Finding("6.16", "there is no I-frame playlist in SDR")
    ranges = {
        file: f"{fragment.first_sample_end}@0"
        for video in site.videos
        for file, fragment in zip(video.files, video.fragments, strict=False)
    }
    for tags, playlist in variants:
        yield from _missing(tags, KEYFRAME_ATTRIBUTES, playlist)
        if not playlist.tags["is_i_frames_only"]:
            yield Finding("6.8", f"{playlist.name} lacks EXT-X-I-FRAMES-ONLY")
        if abs(playlist.peak_bps - tags["bandwidth"]) > RATE_TOLERANCE * tags["bandwidth"]:
            yield Finding("6.9", f"the BANDWIDTH of {playlist.name} is not {playlist.peak_bps}")
        stated = zip(playlist.files, playlist.tags["segments"], strict=True)
        if any(each.get("byterange") != ranges[file] for file, each in stated if file in ranges):
            yield Finding("6.10", f"a range in {playlist.name} is not one keyframe with its moof")


def _segments(site: Site) -> Findings:
    for playlist in (*site.videos, *site.of_kind("AUDIO")):
        name, fragments = playlist.name, playlist.fragments
        if not playlist.tags["segment_map"]:
            yield Finding("8.20", f"{name} lacks EXT-X-MAP")
            continue
        if any(a.end_decode_seconds != b.first_decode_seconds for a, b in pairwise(fragments)):
            yield Finding("7.3", f"a segment of {name} does not start where the last one ends")
        if not all(fragment.starts_with_keyframe for fragment in fragments):
            yield Finding("7.4", f"a segment of {name} does not start with an IDR frame")
        starts = [fragment.times_seconds[0] for fragment in fragments]
        if np.ptp(playlist.stated_starts[:-1] - starts) > _frame_seconds(site):
            yield Finding("8.1", f"the lengths in {name} are not those of its segments")


def _playlists(site: Site) -> Findings:
    first, *_ = videos = site.videos
    sounds, ends = site.of_kind("AUDIO"), first.stated_starts
    for playlist in site.playlists.values():
        tags, name = playlist.tags, playlist.name
        if np.diff(playlist.stated_starts).max() > tags["targetduration"] + 0.5:
            yield Finding("7.7", f"a segment of {name} is over the target duration")
        if tags["playlist_type"] != "vod":
            yield Finding("8.6", f"{name} lacks EXT-X-PLAYLIST-TYPE:VOD")
        if abs(playlist.stated_starts[-1] - ends[-1]) > _frame_seconds(site):
            rule = "5.5" if playlist in site.of_kind("SUBTITLES") else "8.3"
            yield Finding(rule, f"{name} does not last as long as the video")
    for playlist in (*videos, *sounds):
        if playlist.tags["targetduration"] != first.tags["targetduration"]:
            yield Finding("8.2", f"{playlist.name} has a target duration of its own")
        slack_seconds = 0.001
        if playlist in sounds and playlist.fragments:  # it can be cut only between its frames
            slack_seconds += np.ptp(playlist.fragments[0].times_seconds[:2])
        if any(np.abs(ends - start).min() > slack_seconds for start in playlist.stated_starts):
            yield Finding("8.22", f"{playlist.name} is not cut where the video is", True)


def _frame_seconds(site: Site) -> float:
    return float(1 / max(tags.get("frame_rate") or HIGHEST_RATE for tags, _ in site.variants()))
