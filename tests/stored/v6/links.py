"""Links of a user's own."""

import numpy as np


class Shannon:
    """The built-in link, written again."""

    def rates_bps(self, slots, power_w):
        sinr = slots.gain * power_w / (slots.noise_w + slots.gain * (slots.coupling @ power_w))
        return slots.channel_hz * np.log2(1 + sinr).sum(2)


class Half(Shannon):
    def rates_bps(self, slots, power_w):
        return super().rates_bps(slots, power_w) / 2


class Changed(Shannon):
    def __init__(self, change):
        self.change = change

    def rates_bps(self, slots, power_w):
        return self.change(super().rates_bps(slots, power_w))
