"""The names that the manuals of 0.1.0 and 0.2.0 show. A release may add to them, never remove."""

import inspect

REQUIRED = inspect.Parameter.empty

NAMES = """Comparison EncodeResult EncoderError InputError OutputError SettingsError Statistics
    SteadyencError __version__ compare encode measure Estimate Ladder Rung estimate ladder"""
POSITIONAL = {
    "encode": {"source": REQUIRED, "output": None},
    "measure": {"source": REQUIRED, "encoded": REQUIRED},
    "compare": {"source": REQUIRED, "encoded": ()},
    "ladder": {"source": REQUIRED, "output": None},
}
# The keywords that have each default.
KEYWORDS = {
    "encode": {
        None: """bitrate size quality qp maxrate bufsize codec keyint profile level encoder_options
            method metric effort deflicker structure model static_threshold start duration scale
            fps bit_depth video_stream raw_size raw_fps raw_format workers work_dir cluster stats
            report progress notify grain publish fit crop deinterlace denoise rotate background
            audio_tracks subtitle_tracks add_subtitles stereo strip_metadata status""",
        False: """fixed_gop open_gop live no_clip sdr overwrite share cbr keep_up image_sequence
            verify""",
        True: "keep_frames",
        "medium": "preset",
        "copy": "audio",
    },
    "measure": {
        None: """metric maxrate bufsize start stats report progress notify metrics vmaf_model crop
            deinterlace denoise rotate background""",
        False: "overwrite",
        True: "vmaf",
    },
    "compare": {
        None: """codec preset keyint metric maxrate bufsize stats report progress notify metrics
            vmaf_model""",
        False: "overwrite whole",
        True: "vmaf",
        (): "bitrates methods crf quality",
    },
    "ladder": {
        None: """rungs top_quality min_bitrate max_bitrate fit codec preset effort deflicker start
            duration fps crop rotate deinterlace denoise video_stream audio audio_tracks
            subtitle_tracks add_subtitles workers work_dir cluster report progress notify""",
        False: "plan sdr stereo overwrite",
        "4s": "segment",
    },
}
# A flag that takes a value ends in "=".
FLAGS = {
    "encode": """-o= --output= --container= --stats= --report= --overwrite -q --quiet --bitrate=
        --size= --quality= --qp= --maxrate= --bufsize= --live --keyint= --fixed-gop --open-gop
        --codec= --preset= --profile= --level= -x= --encoder-option= --method= --metric= --effort=
        --deflicker= --structure= --model= --no-clip --static-threshold= --start= --duration=
        --scale= --fps= --bit-depth= --sdr --audio= --video-stream= --raw-size= --raw-fps=
        --raw-format= --workers= --work-dir= --cluster= --version --share --estimate --verify
        --help-all --skip-existing --keep-smaller --publish= --cbr --keep-up --grain= --fit= --crop=
        --rotate= --deinterlace= --denoise= --background= --audio-tracks= --subtitle-tracks=
        --add-subtitles= --stereo --no-stereo --strip-metadata --keep-metadata --image-sequence""",
    "measure": """--fail-under= --fail-on= --start= --metric= --no-vmaf --maxrate= --bufsize= --json
        --stats= --report= --overwrite -q --quiet --metrics= --vmaf-model= --crop= --deinterlace=
        --denoise= --rotate= --background=""",
    "compare": """--bitrate= --method= --codec= --preset= --keyint= --metric= --no-vmaf --maxrate=
        --bufsize= --json --stats= --report= --overwrite -q --quiet --crf= --quality= --whole
        --metrics= --vmaf-model=""",
    "ladder": """-o= --output= --plan --top-quality= --min-bitrate= --max-bitrate= --fit= --rungs=
        --segment= --codec= --sdr --audio= --stereo --report= --overwrite -q --quiet --start=
        --duration= --fps= --crop= --rotate= --deinterlace= --denoise= --video-stream=
        --audio-tracks= --subtitle-tracks= --add-subtitles= --effort= --preset= --deflicker=
        --workers= --work-dir= --cluster=""",
    "info": """-o= --output= --json --codec= --fit= --start= --duration= --video-stream= --audio=
        --audio-tracks= --subtitle-tracks= --add-subtitles= --stereo --strip-metadata --scale=
        --fps= --crop= --rotate= --deinterlace= --denoise= --sdr --bit-depth=""",
    "train": """-o= --output= --codec= --structure= --metric= --criterion= --preset= --accuracy=
        --max-height= --workers= --work-dir= --cluster= --overwrite -q --quiet""",
    "demo": "-o= --output= --bitrate= --codec= --seconds= --overwrite",
}
METHODS = "steady fixed-qp r-lambda svf lirc-qc flicker-rdo combined"
JUDGES = "vmaf vmaf_v1 texture xpsnr psnr ssim colour banding"

RESULT = """output size_bytes codec method metric summary frames notes target_bitrate_bps
    target_size_bytes missed bitrate_bps frame_count duration_seconds mean worst spread
    is_sampled scored_frame_count reduced_to"""
ESTIMATE = "size_bytes bitrate_bps duration_seconds encoding_seconds codec metric mean worst notes"
LIVE_STATUS = """frames time_seconds frames_per_second speed bitrate_bps buffer_fullness metric
    quality lag_seconds"""
LADDER = """rungs sounds subtitles master_playlist manifest duration_seconds size_bytes notes
    expected_seconds"""
RUNG = """codec width height is_hdr bitrate_bps maxrate_bps buffer_bits expected_quality average_bps
    peak_bps size_bytes playlist"""
STATISTICS = "about records notes summary frames"
ABOUT = "name source metric buffer settings"
COMPARISON = "rounds files encodes groups curves deltas"
RECORD = """index time_seconds duration_seconds frame_type bits qp psnr_y psnr_u psnr_v ssim vmaf
    flicker is_cut details vmaf_v1 texture xpsnr colour banding"""
SUMMARY = """frame_count keyframe_count duration_seconds bits bitrate_bps vmaf psnr_y psnr_u psnr_v
    ssim flicker buffer quality qualities"""
QUALITY = """mean median spread worst worst_1_percent worst_5_percent mean_step keyframe_step
    worst_moments frame_count"""
MOMENT = "index time_seconds frame_type score"
FLICKER = "mean worst keyframe_mean"
BUFFER = "maxrate_bps size_bits lowest_bits underflow_count"
DELTA = "method mean_rate_percent worst_5_percent_rate_percent mean_quality worst_5_percent_quality"
