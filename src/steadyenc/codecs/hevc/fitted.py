"""Written by benchmarks/fit_steady.py."""

from steadyenc.codecs.tuning import ResponseFit

FIT = ResponseFit(
    inheritance=(0.0, 1.055, 1.259, 0.922, -1.777, -0.011, -0.263, 1.164),
    bits_slope=(0.028, 0.542, 0.517, 0.518, 0.342, -0.675, -0.013, 0.868),
    contrast_slope=(0.0, -1.665, -1.184, -2.026, -0.374, -0.417, -0.124, 1.593),
    log_bits_by_kind=(-0.171, -0.227, -0.119, -0.085),
    gain_qp=2.26,
    sensitivity=0.86,
    vmaf_gain_qp=1.14,
)
