"""Drives SVT-AV1, and has dav1d decode its packets for the reconstruction."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterator
from typing import cast

import av
import numpy as np

from steadyenc.choices import FrameType, Structure
from steadyenc.codecs.av1.headers import with_display_delay
from steadyenc.codecs.av1.library import Packet, Session
from steadyenc.codecs.av1.obu import OBUS, is_hidden_frame, shows_hidden_frame
from steadyenc.codecs.av1.parameters import MOST_LAYERS, QP_SCALE, delay_frames, svt_parameters
from steadyenc.codecs.interface import EncodedFrame, Encoder, EncoderConfig, FrameRequest
from steadyenc.codecs.native import readable
from steadyenc.errors import EncoderError
from steadyenc.video import Picture

POLL_SECONDS = 0.003  # the library offers to wait for a packet only after the last picture


class SvtEncoder(Encoder):
    def __init__(self, config: EncoderConfig) -> None:
        self.config = config
        self._is_low_delay = config.structure is Structure.LOW_DELAY
        self._indices: deque[int] = deque()  # of the requests that have yet to come back
        self._packets: deque[Packet] = deque()
        self._hidden_bits: list[int] = []
        self._decoder = _open_decoder()
        parameters = svt_parameters(config)
        self._session = Session(parameters)
        self._delay_frames = 0 if self._is_low_delay else delay_frames(parameters)

    def encode(self, request: FrameRequest) -> EncodedFrame | None:
        is_keyframe = request.frame_type is not None and request.frame_type.is_keyframe
        self._session.send(self._planes(request.picture), self._own_qp(request), is_keyframe)
        self._indices.append(request.index)
        self._collect()
        if len(self._indices) <= self._delay_frames:
            return None
        # A caller that steers by sizes must learn each at the same moment in every run.
        while not self._packets:
            time.sleep(POLL_SECONDS)
            self._collect()
        return self._finished(self._packets.popleft())

    def flush(self) -> Iterator[EncodedFrame]:
        self._session.end()
        while self._indices:
            packet = self._packets.popleft() if self._packets else self._session.receive()
            if packet is None:
                raise EncoderError("The encoder lost frames; try without encoder options.")
            yield self._finished(packet)

    def close(self) -> None:
        self._session.close()

    def _collect(self) -> None:
        """Packets left inside would hold up the encoder, and with it the next picture."""
        while len(self._packets) < len(self._indices) and (packet := self._session.receive()):
            self._packets.append(packet)

    def _planes(self, picture: Picture) -> Picture:
        y, u, v = readable(picture, self.config.format)
        # The library's releases differ in which chroma stride comes first.
        if u.strides != v.strides:
            u, v = np.ascontiguousarray(u), np.ascontiguousarray(v)
        return Picture(y, u, v)

    def _own_qp(self, request: FrameRequest) -> int:
        qp = request.qp
        if request.block_offsets is not None:
            if not self.config.block_offsets:
                raise ValueError("block offsets need EncoderConfig.block_offsets")
            qp += float(request.block_offsets.mean())
        return round(QP_SCALE.to_own(qp))

    def _finished(self, packet: Packet) -> EncodedFrame:
        units = OBUS.split(packet.data)
        if packet.is_keyframe and self.config.structure is Structure.ADAPTIVE:
            # GOPs may differ in their hierarchy, but a file has one header.
            units = [
                with_display_delay(unit, MOST_LAYERS) if OBUS.is_parameter_set(unit) else unit
                for unit in units
            ]
        sent_ahead_bits = [8 * len(unit) for unit in units if is_hidden_frame(unit)]
        self._hidden_bits += sent_ahead_bits
        was_hidden = any(map(shows_hidden_frame, units))
        # The hierarchy is coded from the far end inwards, so the last one hidden is shown first.
        arrived_bits = self._hidden_bits.pop() if was_hidden else 0
        return EncodedFrame(
            index=self._indices.popleft(),
            frame_type=self._frame_type(packet, was_hidden),
            qp=QP_SCALE.to_common(packet.qp),
            data=OBUS.join(units),
            reconstruction=self._decoded(packet.data),
            layer=packet.layer,
            displaced_bits=arrived_bits - sum(sent_ahead_bits),
        )

    def _frame_type(self, packet: Packet, was_hidden: bool) -> FrameType:
        """AV1 has no such types, so these go by the picture's place in the hierarchy."""
        if packet.is_keyframe:
            return FrameType.IDR
        if self._is_low_delay or not packet.layer:
            return FrameType.P
        return FrameType.B_REFERENCE if was_hidden else FrameType.B

    def _decoded(self, data: bytes) -> Picture:
        packet = av.Packet(len(data))
        packet.update(data)
        frames, sample = self._decoder.decode(packet), self.config.format.sample_type
        if len(frames) != 1:
            raise EncoderError("SVT-AV1 wrote a packet without a picture; try without options.")
        planes = []
        for plane in frames[0].planes:
            rows = np.frombuffer(cast(bytes, plane), sample).reshape(plane.height, -1)
            planes.append(rows[:, : plane.width])
        return Picture(*planes)


def _open_decoder() -> av.VideoCodecContext:
    """Unlike the encoder's own reconstruction, dav1d's can leave the grain out."""
    decoder = cast(av.VideoCodecContext, av.CodecContext.create("libdav1d", "r"))
    decoder.thread_count = 1
    decoder.options = {"max_frame_delay": "1", "export_side_data": "film_grain"}
    return decoder
