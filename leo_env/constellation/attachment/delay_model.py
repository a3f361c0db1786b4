"""The constants of the estimate in `placement`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DelayModel:
    """Tuned by `python -m experiments.tune_attachment`.

    It is part of `LeoAttach-v0` and of the checkpoints, so other values need new versions of both.
    """

    snr_share: float = 1.4  # multiplies the SNR at the cap, in the estimate of a rate
    scale: float = 0.5  # of a burst's time alone
    linear: float = 0.75  # the slowdown is 1 + linear × ρ + square × ρ² + cube × ρ³
    square: float = 2.1
    cube: float = 1.0
    width: float = 2.5  # overlap halves at this many half beamwidths
    far_overlap: float = 0.25  # of terminals that share only the power
    leakage: float = 4.0  # the weight of other satellites' beams that a terminal would hear
    leak_knee: float = 2.0  # the interference ÷ noise at which that weight is halved
    epfd_caution: float = 16.0  # a link is taken to get 1 ÷ this of a receiver's limit
    move_ms: float = 0.1  # what a move must gain, so that terminals do not move for nothing
