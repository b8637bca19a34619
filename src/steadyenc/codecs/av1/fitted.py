"""Fitted as benchmarks/fit_steady.py does, with the sizes by kind corrected on whole clips."""

from steadyenc.codecs.tuning import ResponseFit

FIT = ResponseFit(
    inheritance=(0.0, -0.148, -0.265, -0.159, 0.188, -1.259, -0.028, 0.658),
    bits_slope=(-0.313, 0.137, 0.515, 0.277, 0.139, -0.406, 0.045, 0.673),
    contrast_slope=(0.0, -3.297, -2.786, -2.67, -0.702, 0.116, -0.221, 0.408),
    log_bits_by_kind=(-0.12, -0.14, -0.13, 0.08),
    gain_qp=1.4,
    sensitivity=0.68,
    extra_gain_by_kind=(-1.3, -0.8, 0.2, 0.5),
)
