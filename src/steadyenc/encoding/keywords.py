"""Every parameter of `encode`, as it was given. A new group is one more base class."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass

from steadyenc.encoding.arguments import FileName
from steadyenc.encoding.edit_options import EditKeywords
from steadyenc.encoding.encoder_options import EncoderKeywords
from steadyenc.encoding.live_options import LiveKeywords
from steadyenc.encoding.method_options import MethodKeywords
from steadyenc.encoding.picture_options import PictureKeywords
from steadyenc.encoding.record_options import RecordKeywords
from steadyenc.encoding.target_options import TargetKeywords
from steadyenc.encoding.track_options import TrackKeywords
from steadyenc.encoding.work_options import WorkKeywords
from steadyenc.media import Input


@dataclass(frozen=True)
class EncodeKeywords(
    WorkKeywords,
    RecordKeywords,
    EditKeywords,
    TrackKeywords,
    PictureKeywords,
    LiveKeywords,
    MethodKeywords,
    EncoderKeywords,
    TargetKeywords,
):
    source: Input
    output: FileName | None = None
    _: KW_ONLY
    share: bool = False
    spool: bool = False
    overwrite: bool = False
