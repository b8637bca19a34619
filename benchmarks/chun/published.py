"""The figures that Chun, Ryu and Sull print."""

from __future__ import annotations

from benchmarks.chun.experiments import ALL_INTRA, IPPPP

# Table 1: S with all intra modes, and with DC alone.
DC_ONLY = {"akiyo": (1378, 565), "container": (1801, 933)}

# Tables 3 to 6. For each Q: the change in PSNR (dB), in bitrate (%) and in S (%).
CHANGES = {
    ("akiyo", ALL_INTRA): (
        (0.01, 1.9, -22.1),
        (-0.02, 2.1, -29.2),
        (0.03, 1.3, -49.5),
        (-0.06, 0.7, -27.4),
    ),
    ("container", ALL_INTRA): (
        (0.02, 1.7, -28.4),
        (0.03, 2.2, -35.4),
        (0.05, 2.6, -41.5),
        (0.02, 1.5, -42.1),
    ),
    ("akiyo", IPPPP): (
        (-0.04, 2.1, -16.9),
        (-0.01, 2.1, -13.5),
        (-0.02, 1.3, -26.4),
        (-0.08, 0.3, -26.9),
    ),
    ("container", IPPPP): (
        (0.02, 2.1, -14.6),
        (0.01, 2.4, -25.4),
        (-0.06, 2.4, -35.2),
        (-0.13, 0.8, -31.5),
    ),
}
