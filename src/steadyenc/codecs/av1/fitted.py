"""Written by benchmarks/fit_steady.py."""

from steadyenc.codecs.tuning import ResponseFit

FIT = ResponseFit(
    inheritance=(0.0, 1.362, 1.836, 1.734, -0.852, -0.903, -0.335, 1.049),
    bits_slope=(-0.302, 0.385, 0.791, 0.607, 0.169, -0.584, 0.025, 0.756),
    contrast_slope=(0.0, -3.71, -1.509, -3.744, -0.302, -0.288, -0.082, 1.157),
    log_bits_by_kind=(-0.091, -0.186, -0.199, 0.024),
    gain_qp=1.62,
    sensitivity=0.595,
    extra_gain_by_kind=(-1.4, -1.0, 0.2, 0.5),
    vmaf_gain_qp=0.28,
)
