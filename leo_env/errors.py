"""The error that bad input raises."""


class InputError(ValueError):
    """Input that cannot be used. The message names the file, line or key, and the cause."""


class NotFiniteError(InputError):
    """A kernel met NaN or infinity. Its caller words the message, by `in_slot`."""

    @staticmethod
    def in_slot(slot: int, what: str = "a power or a rate") -> InputError:
        return InputError(
            f"{what} is not finite in slot {slot}, so the episode stops. Check the scenario's "
            "gains and powers, and any rule of your own"
        )
