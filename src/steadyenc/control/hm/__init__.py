"""The parts of the R-λ rate control of HM 16.14, the HEVC reference software.

Every constant here is HM's unless it says otherwise. `int` truncates as HM's casts do.
"""
