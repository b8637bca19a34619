"""Written by benchmarks/fit_steady.py."""

from steadyenc.codecs.tuning import ResponseFit

FIT = ResponseFit(
    inheritance=(0.0, -0.064, 0.186, -0.262, -1.323, 0.69, -0.061, -0.43),
    bits_slope=(-0.032, 0.515, 0.774, 0.506, 0.009, -0.362, 0.028, 0.954),
    contrast_slope=(0.0, -2.032, -2.613, -3.409, -0.971, 0.215, -0.187, 1.17),
    log_bits_by_kind=(-0.055, -0.161, -0.101, -0.008),
    gain_qp=1.54,
    sensitivity=0.926,
    vmaf_gain_qp=1.49,
)
