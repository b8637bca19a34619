"""Checks the DASH manifest against the segments. Bare numbers are clauses of ISO/IEC 23009-1."""

from __future__ import annotations

from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from steadyenc.packaging import dash
from steadyenc.packaging.renditions import PLAYLIST_NAME
from steadyenc.packaging.rules.evidence import (
    Finding,
    Findings,
    Playlist,
    Site,
    file_in,
    read_playlist,
)

SLACK_SECONDS = 0.001  # the manifest's own durations are in milliseconds


def check_dash_rules(site: Site) -> Findings:
    root = ElementTree.parse(file_in(site.folder, dash.MANIFEST_NAME)).getroot()
    by_first_file = {each.files[0]: each for each in site.playlists.values() if each.fragments}
    for group in root.findall("{*}Period/{*}AdaptationSet"):
        for member in group.findall("{*}Representation"):
            if address := member.findtext("{*}BaseURL"):
                file_in(site.folder, address)
            if group.get("contentType") == "image":
                yield from _images(site, group, member)
            elif (template := member.find("{*}SegmentTemplate")) is not None:
                first_file = file_in(site.folder, _address(template, 1))
                # A rung that was taken out of the master playlist still has its own.
                playlist = by_first_file.get(first_file) or read_playlist(
                    first_file.parent, PLAYLIST_NAME
                )
                yield from _timing(root, member, template, playlist)
                yield from _picture(group, member, playlist)


def _address(template: Element, number: int) -> str:
    return template.attrib["media"].replace("$Number$", str(number))


def _seconds(root: Element, attribute: str) -> float:
    return float(root.attrib[attribute].strip("PTS"))


def _timing(root: Element, member: Element, template: Element, playlist: Playlist) -> Findings:
    entries = template.findall("{*}SegmentTimeline/{*}S")
    ticks = [int(each.attrib["d"]) for each in entries for _ in range(1 + int(each.get("r", 0)))]
    lengths, name = np.array(ticks) / int(template.attrib["timescale"]), member.get("id")
    starts = np.cumsum(lengths) - lengths
    real = [fragment.times_seconds[0] for fragment in playlist.fragments]
    if len(real) != len(starts) or np.abs(starts - real).max() > SLACK_SECONDS:
        yield Finding("5.3.9.6", f"the timeline of {name} is not that of its segments")
        return
    if lengths.max() > _seconds(root, "maxSegmentDuration") + SLACK_SECONDS:
        yield Finding("5.3.1.2", f"a segment of {name} is longer than maxSegmentDuration")
    # From any segment on, each must have arrived when it is due, given the head start.
    bits = np.array([8 * segment.size_bytes for segment in playlist.measured.segments])
    sent_seconds = np.cumsum(bits) / int(member.attrib["bandwidth"])
    lateness = sent_seconds - starts
    earliest = np.minimum.accumulate(lateness - np.diff(sent_seconds, prepend=0))
    if (lateness - earliest).max() > _seconds(root, "minBufferTime") + SLACK_SECONDS:
        yield Finding("5.3.5.2", f"at its stated bandwidth, a segment of {name} would come late")


def _picture(group: Element, member: Element, playlist: Playlist) -> Findings:
    if not (picture := playlist.picture):
        return
    name, features = member.get("id"), picture.features
    schemes = [each.get("schemeIdUri", "") for each in (*group, *member)]

    def declares(scheme: str) -> bool:
        return any(each.startswith(scheme) for each in schemes)

    if (member.get("width"), member.get("height")) != (str(picture.width), str(picture.height)):
        yield Finding("5.3.7.2", f"{name} is {picture.width}x{picture.height}, and must say so")
    has_dolby_codec = f"{{{dash.SCTE}}}supplementalCodecs" in member.attrib
    for rule, what, is_undeclared in (
        ("SCTE 214-1", "captions", features.captions and not declares(dash.CAPTION_SCHEME)),
        ("SCTE 214-1", "Dolby Vision", features.dolby_vision and not has_dolby_codec),
        ("DASH-IF IOP", "HDR10+", features.has_hdr10_plus and not declares(dash.HDR_SCHEME)),
        ("DASH-IF IOP", "HDR", picture.video_range != "SDR" and not declares(dash.COLOUR_SCHEME)),
        (
            "ISO/IEC 23090-2",
            "a projection",
            features.projection in dash.PROJECTION_TYPES and not declares(dash.PROJECTION_SCHEME),
        ),
    ):
        if is_undeclared:
            yield Finding(rule, f"{name} has {what}, which the manifest does not declare")


def _images(site: Site, group: Element, member: Element) -> Findings:
    for template in group.findall("{*}SegmentTemplate"):
        for number in range(1, int(template.attrib["endNumber"]) + 1):
            file_in(site.folder, _address(template, number))
    if not any(each.get("schemeIdUri") == dash.TILES_SCHEME for each in member):
        yield Finding("DASH-IF IOP 6.2.6", f"{member.get('id')} does not state its grid of tiles")
