"""What the gate of `steadyenc measure` passes and what it catches. Needs FFmpeg's command line.

    python benchmarks/gate.py clean CLIP...     encodes at CRF 18, with every judge and no fault
    python benchmarks/gate.py damaged CLIP...   each kind of damage, with PSNR as the only judge

Clips are taken at no more than 360 lines: 240 frames for `clean`, with x264 at its defaults, and 60
for `damaged`, at `veryfast`. There is no score to reach, so only faults fail.
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import av

import steadyenc

BOX = "drawbox=x=iw/3:y=ih/3:w=16:h=16:t=fill"
PICTURE_DAMAGE = {
    "a green block of 16×16 in one frame": f"{BOX}:c=lime:enable='eq(n,30)'",
    "a green block of 16×16 throughout": f"{BOX}:c=lime",
    "a displaced strip in one frame": "swaprect=w/2:16:0:h/2:w/2:h/4:enable='eq(n,30)'",
    "one black frame": "drawbox=t=fill:enable='eq(n,30)'",
    "one blurred frame": "gblur=4:enable='eq(n,30)'",
    "a freeze of 12 frames": "split[a][b];[a][b]freezeframes=first=21:last=32:replace=20",
    "a freeze of 2 frames": "split[a][b];[a][b]freezeframes=first=21:last=22:replace=20",
    "one dropped frame": "select='not(eq(n,30))',setpts=N/FRAME_RATE/TB",
    "the last half missing": "trim=end_frame=30",
    "U and V swapped": "swapuv",
    "BT.601 taken for BT.709": "colormatrix=bt601:bt709",
    "fields swapped": "il=ls=1:cs=1",
    "one field a frame late": "phase=t",
    "luma 5 levels up": "lutyuv=y=val+5",
    "limited range taken for full": "lutyuv=y=val*219/255+16",
}
SOUND_DAMAGE = {
    "sound 200 ms late": "adelay=200:all=1",
    "sound 100 ms early": "atrim=start=0.1,asetpts=PTS-STARTPTS",
    "sound silent": "volume=0",
    "sound silent for half a second": "volume=0:enable='between(t,0.3,0.8)'",
}


def ffmpeg(*arguments):
    subprocess.run(["ffmpeg", "-nostdin", "-v", "error", "-y", *arguments], check=True)


def cut(clip, folder, frame_count):
    with av.open(clip) as container:
        seconds = frame_count / container.streams.video[0].guessed_rate
        has_sound = bool(container.streams.audio)
    picture = "-vf", "scale=-2:'min(360,ih)',format=yuv420p", "-c:v", "rawvideo"
    source = folder / "source.nut"
    ffmpeg("-i", clip, "-t", f"{float(seconds):.4f}", *picture, "-c:a", "pcm_s16le", source)
    return source, has_sound


def measured(source, filters, metrics, preset="veryfast"):
    encode = source.with_name("encode.mp4")
    ffmpeg("-i", source, *filters, "-preset", preset, "-crf", "18", "-threads", "1", encode)
    return steadyenc.measure(source, encode, metrics=metrics)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("what", choices=["clean", "damaged"])
    parser.add_argument("clips", nargs="+", type=Path)
    arguments = parser.parse_args()
    tally = {name: Counter() for name in PICTURE_DAMAGE | SOUND_DAMAGE}
    for clip in arguments.clips:
        with tempfile.TemporaryDirectory() as folder:
            is_clean = arguments.what == "clean"
            source, has_sound = cut(clip, Path(folder), 240 if is_clean else 60)
            if is_clean:
                result = measured(source, (), "all", "medium")
                reasons = " ".join(fault.sentence for fault in result.verdict.reasons)
                worst = result.summary.vmaf.worst
                print(f"{clip.stem:24} worst VMAF {worst:.1f}  {reasons or 'passes'}")
                continue
            cases = [(name, ("-vf", text)) for name, text in PICTURE_DAMAGE.items()]
            cases += [(name, ("-af", text)) for name, text in SOUND_DAMAGE.items() if has_sound]
            for name, filters in cases:
                kinds = [fault.kind for fault in measured(source, filters, "psnr").verdict.reasons]
                tally[name][" + ".join(kinds) or f"PASSED ({clip.stem})"] += 1
    for name, outcomes in tally.items():
        if outcomes:
            print(f"{name:38}", ", ".join(f"{count} {kinds}" for kinds, count in outcomes.items()))


if __name__ == "__main__":
    main()
