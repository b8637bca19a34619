"""`--verify`: all the checks of one ladder's folder."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import ParseError

from steadyenc.errors import InputError, OutputError
from steadyenc.media.options import Notify
from steadyenc.packaging.hls import MASTER_NAME
from steadyenc.packaging.rules.apple import check_apple_rules
from steadyenc.packaging.rules.evidence import Finding, read_site
from steadyenc.packaging.rules.mpeg_dash import check_dash_rules


def check_ladder(folder: Path) -> list[Finding]:
    """Raises InputError if a file is missing or cannot be read."""
    if not (folder / MASTER_NAME).is_file():
        raise InputError(f"{folder} has no {MASTER_NAME}; name a folder that holds a ladder")
    try:
        site = read_site(folder)
        findings = [f._replace(rule=f"Apple {f.rule}") for f in check_apple_rules(site)]
        findings += [
            f._replace(rule=f"DASH {f.rule}") if f.rule[0].isdigit() else f
            for f in check_dash_rules(site)
        ]
    except (ParseError, ValueError, LookupError, ZeroDivisionError) as error:
        raise InputError(
            f"a manifest in {folder} is damaged, or not steadyenc's; make the ladder again"
        ) from error
    return list(dict.fromkeys(findings))


def verify_ladder(folder: Path, name: Path, remedy: str, notify: Notify) -> None:
    """Tells of every finding, and raises OutputError if one is more than advice."""
    findings = check_ladder(folder)
    for rule, text, is_advice in findings:
        notify(f"{rule}{' (advice)' * is_advice}: {text}")
    if broken := dict.fromkeys(each.rule for each in findings if not each.is_advice):
        raise OutputError(f"the ladder for {name} breaks {', '.join(broken)}; {remedy}")
