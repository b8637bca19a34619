from hypothesis import given
from hypothesis import strategies as st

from steadyenc.control.search import bitrate_within, lowest_qp_within, nearest_qp


@given(st.floats(2, 30), st.integers(1, 10**8))
def test_searches_agree_with_trying_every_qp(qp_per_halving, goal):
    def bits_at(qp):
        return int(1e7 / 2 ** (qp / qp_per_halving)) + 100 - qp

    assert nearest_qp(bits_at, goal) == min(range(52), key=lambda qp: abs(bits_at(qp) - goal))
    fitting = (qp for qp in range(52) if bits_at(qp) <= goal)
    assert lowest_qp_within(bits_at, goal) == next(fitting, None)


def test_a_controller_that_overshoots_is_asked_for_less():
    def bits_at(bps):
        return int(10 * bps + 5000)

    assert 98_500 <= bits_at(bitrate_within(bits_at, 100_000, 10)) <= 100_000
    assert bitrate_within(bits_at, 4000, 10) is None
