"""A small H.264 encoder whose intra mode decision weighs flicker, after Chun, Ryu and Sull.

It writes Constrained Baseline: one slice a picture, IDR and P pictures, CAVLC. "Clause" and
"table" in comments refer to ITU-T H.264; "equation" refers to the paper.

    encoder            the Encoder interface: pictures in, access units out
    slice_coding       the loop over macroblocks
    mode_decision      tries every mode and keeps the cheapest, by the costs in `cost`
    intra_prediction, inter_prediction, motion_search
    residual           what prediction missed, through `transform` and back
    macroblock_syntax  a macroblock's codes, with `entropy_coding` for its levels
    headers            parameter sets, slice headers and NAL units
    deblocking         the in-loop filter
    macroblock, bits   the records that all of these pass around
"""
