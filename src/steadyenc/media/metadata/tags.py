"""The tags of a whole file, and which of them a container has a place for."""

from __future__ import annotations

from av.container import OutputContainer

from steadyenc.media.containers import Container

# Those for which FFmpeg's muxers have a field of the container's own.
_QUICKTIME_TAGS = {
    *("album", "artist", "comment", "copyright", "creation_time", "date", "genre", "location"),
    *("keywords", "timecode", "title"),
}
_OWN_TAGS = {
    Container.MOV: {*_QUICKTIME_TAGS, "make", "model"},
    Container.MP4: {
        *_QUICKTIME_TAGS,
        *("album_artist", "category", "compilation", "composer", "description", "disc"),
        *("episode_id", "episode_sort", "gapless_playback", "grouping", "hd_video", "lyrics"),
        *("media_type", "network", "season_number", "show", "synopsis", "track"),
    },
    Container.TS: {"title", "service_name", "service_provider"},
}


def carry_tags(
    tags: dict[str, str], output: OutputContainer, container: Container, has_cover: bool
) -> list[str]:
    """Returns the names of the tags that have no place."""
    output.metadata.update(tags)
    if container.is_matroska:
        return []
    own = _OWN_TAGS.get(container, set())
    foreign = [name for name in tags if name.lower().removesuffix("-eng") not in own]
    if foreign and container.is_quicktime and not has_cover:
        # Free-form tags take the place of the usual list, which is where a cover would be.
        output.container_options["movflags"] += "+use_metadata_tags"
        return []
    return [name for name in foreign if name != "creation_time"]
