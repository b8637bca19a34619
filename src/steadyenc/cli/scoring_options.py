"""The options that `measure` and `compare` share."""

from __future__ import annotations

from steadyenc.cli.sections import switch, value, values

SCORING_OPTIONS = (
    values(
        "--metrics",
        "JUDGE,...",
        "Only these: vmaf, vmaf_v1, ssimulacra2, texture, xpsnr, psnr, ssim, colour, banding,"
        " flicker. ssimulacra2 runs only if it is named.",
    ),
    value("--metric", "JUDGE", "What ranks the frames. Default: vmaf."),
    value("--vmaf-model", "default|4k|phone|neg", "For both VMAFs."),
    switch("--no-vmaf", "Skip both VMAFs."),
    value("--maxrate", "RATE", "Follow a buffer that fills at this rate."),
    value("--bufsize", "BITS", "Its size. Default: a second of --maxrate."),
    switch("--json as_json", "Print the statistics, not a table."),
    value("--stats", "FILE", "Write every frame's figures: .json or .csv."),
    value("--report", "FILE", "Write charts and worst moments: .html."),
    switch("--overwrite", "Replace files that exist."),
    switch("-q --quiet", "Print no progress and no table."),
)
