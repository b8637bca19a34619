"""Written by benchmarks/fit_steady.py."""

from steadyenc.codecs.tuning import ResponseFit

FIT = ResponseFit(
    inheritance=(0.0, 0.214, 0.011, -0.244, -0.796, -0.576, -0.125, 0.199),
    bits_slope=(0.491, 1.023, 1.106, 0.702, 0.181, -0.7, -0.021, 1.072),
    contrast_slope=(0.0, -1.611, -1.779, -2.143, -0.393, -0.626, -0.113, 2.55),
    log_bits_by_kind=(-0.171, -0.207, -0.113, -0.056),
    gain_qp=2.14,
    sensitivity=0.835,
    vmaf_gain_qp=1.14,
)
