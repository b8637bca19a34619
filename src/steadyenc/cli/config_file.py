"""`--config`: a TOML file's settings become the options that they stand for."""

from __future__ import annotations

import difflib
import os
import tomllib
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import click

from steadyenc.errors import SettingsError

NOT_SETTINGS = ("config", "help", "help_all", "version")
TABLES = ("encoder-option", "encoder-options")  # every other table is a section
# Each option of a group replaces the others where a weaker place has set them.
RIVALS = (
    {"quality", "size", "bitrate", "bitrates", "qp", "crf"},
    {"duration", "end"},
    {"scale", "fit"},
    {"overwrite", "skip_existing"},
    *({"rungs", name} for name in ("top_quality", "min_bitrate", "max_bitrate", "fit")),
)


class Setting(NamedTuple):
    option: click.Option
    flag: str  # one of the option's, as --stereo or --no-stereo
    value: Any


def config_arguments(text: str, command: click.Command, given: Collection[str]) -> list[str]:
    """`text` is FILE or FILE:SECTION, and `given` names the options on the command line."""
    name, section = text, None
    if ":" in os.path.splitdrive(text)[1] and not os.path.lexists(text):
        name, _, section = text.rpartition(":")
    chosen: dict[str, Setting] = {}
    try:
        for table in _tables(_read(name), section):
            settings = _settings(table, command)
            chosen = _yielding(chosen, settings) | settings
        return [word for one in _yielding(chosen, given).values() for word in _words(one)]
    except SettingsError as error:
        raise SettingsError(f"--config '{name}': {error}") from error


def _read(name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(Path(name).read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{str(error.strerror).lower()}; check the name") from error
    except UnicodeDecodeError as error:
        raise SettingsError("it is not in UTF-8, as TOML must be; save it so") from error
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f'it is not TOML: {error}; write each option as bitrate = "800k" or share = true'
        ) from error


def _spelling(key: str) -> str:
    return key.strip().lower().lstrip("-").replace("_", "-")


def _tables(document: Mapping[str, Any], section: str | None) -> list[Mapping[str, Any]]:
    """The keys before any section, and then those of the one that was chosen."""
    sections = {
        key: value
        for key, value in document.items()
        if isinstance(value, dict) and _spelling(key) not in TABLES
    }
    common = {key: value for key, value in document.items() if key not in sections}
    if section is None:
        if sections and not common:
            raise SettingsError(f"add a section to its name: :{' or :'.join(sections)}")
        return [common]
    if section not in sections:
        advice = f"choose from {', '.join(sections)}" if sections else "it has none"
        raise SettingsError(f"there is no section {section!r}; {advice}")
    return [common, sections[section]]


def _settings(table: Mapping[str, Any], command: click.Command) -> dict[str, Setting]:
    known = {}
    for option in command.params:
        if isinstance(option, click.Option) and option.name not in NOT_SETTINGS:
            flags = [flag for flag in (*option.opts, *option.secondary_opts) if flag[1] == "-"]
            known[_spelling(str(option.name))] = option, flags[0]
            known |= {_spelling(flag): (option, flag) for flag in flags}
    settings: dict[str, Setting] = {}
    for key, value in table.items():
        if _spelling(key) not in known:
            nearest = difflib.get_close_matches(_spelling(key), known, 1, 0)[0]
            raise SettingsError(f"{command.name} has no option {key!r}; the nearest is {nearest}")
        option, flag = known[_spelling(key)]
        if option.name in settings:
            raise SettingsError(f"{key!r} sets {flag[2:]} a second time; keep only one")
        settings[str(option.name)] = Setting(option, flag, value)
    return settings


def _yielding(weaker: Mapping[str, Setting], stronger: Collection[str]) -> dict[str, Setting]:
    beaten = set(stronger).union(*(group for group in RIVALS if not group.isdisjoint(stronger)))
    return {name: setting for name, setting in weaker.items() if name not in beaten}


def _words(setting: Setting) -> Iterator[str]:
    option, flag, value = setting
    if option.is_flag:
        try:
            is_on = click.BOOL(str(value))
        except click.BadParameter as error:
            raise SettingsError(f"{flag[2:]} is {value!r}; give true or false") from error
        opposites = option.opts if flag in option.secondary_opts else option.secondary_opts
        yield from [flag] if is_on else opposites[:1]
        return
    if isinstance(value, dict):
        value = [f"{name}={_text(each)}" for name, each in value.items()]
    texts = [_text(each) for each in (value if isinstance(value, list) else [value])]
    if isinstance(value, bool) and option.metavar in ("FILE", "FOLDER", "PATH"):
        raise SettingsError(f"{flag[2:]} is {texts[0]}; give a name in quotes, or leave it out")
    yield from (f"{flag}={text}" for text in (texts if option.multiple else [",".join(texts)]))


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else str(value)
