"""What a state is said to do, from its ranges in two windows."""

import pytest

from kernels.made_up import lane
from sweep_kernels.abi.codes import Motion
from sweep_kernels.drivers.motion import motion_of


@pytest.mark.parametrize(
    ("low", "high", "motion"),
    [
        (3, 9, Motion.RISING),
        (0.5, 1, Motion.FALLING),
        (0.5, 3.5, Motion.WIDENING),
        (1.5, 2.5, Motion.NARROWING),
        (1.001, 3.001, Motion.SWINGING),
        (2, 2 + 1e-12, Motion.RESTING),
    ],
)
def test_motion_follows_the_ranges(low, high, motion):
    assert motion_of(lane(low=low, high=high, past_low=1, past_high=3), 0) == motion
