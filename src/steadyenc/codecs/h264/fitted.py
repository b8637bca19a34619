"""Written by benchmarks/fit_steady.py."""

from steadyenc.codecs.tuning import ResponseFit

FIT = ResponseFit(
    inheritance=(0.0, 0.958, 1.427, -0.275, -1.741, 0.378, -0.272, -0.068),
    bits_slope=(-0.337, 0.525, 0.727, 0.401, 0.115, -0.422, 0.02, 0.784),
    contrast_slope=(-0.0, -2.196, -2.266, -2.802, -0.595, -0.348, -0.095, 2.261),
    log_bits_by_kind=(-0.047, -0.144, -0.059, -0.032),
    gain_qp=1.48,
    sensitivity=0.878,
)
