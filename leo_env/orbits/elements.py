"""SGP4 mean elements of many objects, and their Earth-fixed positions."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cache, cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import WGS72, Satrec, SatrecArray
from sgp4.earth_gravity import wgs72
from skyfield.api import load, wgs84
from skyfield.sgp4lib import theta_GMST1982

SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=UTC)
STALE_DAYS = 14.0

_ORIGIN_JD = 2433281.5
_DAY_S = 86_400.0
_EARTH_RADIUS_KM = wgs84.radius.km
_REENTRY_ALTITUDE_KM = 80.0


def sgp4_days(time: datetime) -> float:
    """Days since SGP4's origin of time. A naive datetime is UTC."""
    return (_as_utc(time) - SGP4_ORIGIN) / timedelta(days=1)


@dataclass(frozen=True, eq=False, repr=False)
class Elements:
    """SGP4 mean elements, one array entry per object.

    An object is unusable at a time when SGP4 reports an error for it, when it has re-entered, by
    SGP4 or by its catalogue, or when SGP4 puts it far above its own apogee at epoch. Its position
    is then NaN.
    """

    names: tuple[str, ...]
    epoch_days: np.ndarray  # since SGP4_ORIGIN
    mean_motion_rev_day: np.ndarray
    eccentricity: np.ndarray
    inclination_deg: np.ndarray
    node_deg: np.ndarray
    perigee_argument_deg: np.ndarray
    anomaly_deg: np.ndarray
    bstar: np.ndarray  # drag term, per Earth radius
    decay_days: np.ndarray | None = None  # since SGP4_ORIGIN, by the catalogue; inf if in orbit

    @classmethod
    def circular(
        cls,
        names: Sequence[str],
        epoch: datetime,
        altitude_km: ArrayLike,
        inclination_deg: ArrayLike,
        node_deg: ArrayLike,
        anomaly_deg: ArrayLike,
    ) -> Self:
        """Circular orbits without drag, whose mean radius is 6378.137 km plus the altitude.

        The anomaly is measured from the ascending node. A scalar applies to every object.
        """

        def each(value: ArrayLike) -> np.ndarray:
            return np.full(len(names), value, dtype=float)

        radius_km = _EARTH_RADIUS_KM + each(altitude_km)
        # SGP4 takes Kozai's mean motion, whose semi-major axis differs from the mean radius by J2.
        tilt = 3 * np.cos(np.radians(each(inclination_deg))) ** 2 - 1
        axis_km = radius_km + wgs72.j2 * tilt * wgs72.radiusearthkm**2 / (4 * radius_km)
        return cls(
            names=tuple(names),
            epoch_days=each(sgp4_days(epoch)),
            mean_motion_rev_day=np.sqrt(wgs72.mu / axis_km**3) * _DAY_S / (2 * np.pi),
            eccentricity=each(0),
            inclination_deg=each(inclination_deg),
            node_deg=each(node_deg) % 360,
            perigee_argument_deg=each(0),
            anomaly_deg=each(anomaly_deg) % 360,
            bstar=each(0),
        )

    def __len__(self) -> int:
        return len(self.names)

    def __repr__(self) -> str:
        return f"<Elements of {len(self):,} objects, epoch {self.epoch:%Y-%m-%d %H:%M} UTC>"

    def __getstate__(self) -> dict[str, Any]:
        # sgp4's records cannot be pickled; they are built again on first use.
        return {key: value for key, value in vars(self).items() if key != "_records"}

    @cached_property
    def epoch(self) -> datetime:
        """The median epoch, in UTC."""
        return SGP4_ORIGIN + timedelta(days=float(np.median(self.epoch_days)))

    def positions_km(self, time: datetime) -> np.ndarray:
        """ITRS positions, shape (n, 3), with NaN for an unusable object. A naive time is UTC.

        Warns when objects are left out, and when elements with drag are over 14 days from `time`.
        """
        positions_km, flagged = self._propagate(time, np.zeros(1), np.arange(len(self)))
        when = f"{_as_utc(time):%Y-%m-%d %H:%M} UTC"
        age_days = np.abs(sgp4_days(time) - self.epoch_days)
        stale = (age_days > STALE_DAYS) & (self.bstar != 0)
        if stale.any():
            warnings.warn(
                f"The elements of {stale.sum():,} of {len(self):,} objects are stale at {when}: "
                f"up to {age_days[stale].max():,.0f} days from their epoch, where SGP4 is good for "
                f"about {STALE_DAYS:.0f}. The median epoch is {self.epoch:%Y-%m-%d}.",
                stacklevel=2,
            )
        if left_out := np.isnan(positions_km[0, :, 0]).sum():
            warnings.warn(
                f"{left_out:,} of {len(self):,} objects are left out at {when}: SGP4 reports "
                f"{flagged.sum():,} as decayed or invalid, and {left_out - flagged.sum():,} more "
                "have re-entered or lie far outside their own orbit.",
                stacklevel=2,
            )
        return positions_km[0]

    def track_km(
        self, start: datetime, offsets_s: np.ndarray, indices: np.ndarray | None = None
    ) -> np.ndarray:
        """ITRS positions of the objects `indices` (default: all), shape (times, objects, 3).

        Unusable objects are NaN, as in `positions_km`, but nothing warns.
        """
        chosen = np.arange(len(self)) if indices is None else np.asarray(indices, dtype=np.intp)
        return self._propagate(start, np.asarray(offsets_s, dtype=float), chosen)[0]

    def _propagate(
        self, start: datetime, offsets_s: np.ndarray, indices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Positions (times, objects, 3), and where SGP4 itself reports an error."""
        if not (len(indices) and len(offsets_s)):
            shape = len(offsets_s), len(indices)
            return np.empty((*shape, 3)), np.zeros(shape, dtype=bool)
        start = _as_utc(start)
        elapsed = start - SGP4_ORIGIN
        midnight_jd = _ORIGIN_JD + elapsed.days
        fraction = (elapsed.seconds + elapsed.microseconds * 1e-6) / _DAY_S
        offsets_days = offsets_s / _DAY_S
        errors, teme_km, _ = SatrecArray(self._records[indices].tolist()).sgp4(
            np.full(len(offsets_s), midnight_jd), fraction + offsets_days
        )

        flagged = errors != 0
        radius_km = np.sqrt(np.einsum("ktx,ktx->kt", teme_km, teme_km))
        usable = ~flagged & (radius_km < self._ceiling_km[indices, None])
        usable &= radius_km > _EARTH_RADIUS_KM + _REENTRY_ALTITUDE_KM
        days = elapsed.days + fraction + offsets_days
        if self.decay_days is not None:
            # A date of decay has no time, and an object still flew when it was last measured.
            last_days = np.maximum(self.decay_days[indices], self.epoch_days[indices] + 1 / _DAY_S)
            usable &= days < last_days[:, None]
        if self._has_drag:
            self._strike_returned(usable, indices, days)
        teme_km[~usable] = np.nan

        angle, rate = theta_GMST1982(midnight_jd, fraction + _ut1_lead_s(start.date()) / _DAY_S)
        return _turn_with_earth(teme_km, angle + rate * offsets_days), flagged.T

    def _strike_returned(self, usable: np.ndarray, indices: np.ndarray, days: np.ndarray) -> None:
        """Mark as unusable the objects that decayed on the way from their epoch to `days`.

        SGP4 squares its drag polynomial, so a decayed orbit shrinks to nothing and then grows
        again through its old height, unflagged. Shortly before that it is underground.
        """
        age_days = days - self.epoch_days[indices, None]
        doubtful = usable & (np.abs(age_days) > self._safe_days[indices, None])
        for row, column in zip(*np.nonzero(doubtful), strict=True):
            earlier_min = 0.85 * age_days[row, column] * 1440
            usable[row, column] = self._records[indices[row]].sgp4_tsince(earlier_min)[0] == 0

    @cached_property
    def _has_drag(self) -> bool:
        return bool(self.bstar.any())

    @cached_property
    def _safe_days(self) -> np.ndarray:
        """An age up to which drag has hardly changed each orbit, so that it cannot have decayed."""
        safe_days = np.zeros(len(self))
        for index, record in enumerate(self._records):
            record.sgp4_tsince(1440.0)
            # The share of the semi-major axis that is lost in the first day, floored for no drag.
            loss = max(abs(record.am / record.a - 1), 1e-12) if record.a > 0 else np.inf
            safe_days[index] = 0.003 / loss
        return safe_days

    @cached_property
    def _ceiling_km(self) -> np.ndarray:
        """The largest credible radius. The Sun and Moon move a high apogee by some per cent."""
        axis_km = np.cbrt(wgs72.mu / (self.mean_motion_rev_day * 2 * np.pi / _DAY_S) ** 2)
        apogee_km = axis_km * (1 + self.eccentricity)
        return apogee_km + 100.0 + 0.25 * (apogee_km - _EARTH_RADIUS_KM)

    @cached_property
    def _records(self) -> np.ndarray:
        columns = (
            self.epoch_days,
            self.bstar,
            np.zeros(len(self)),  # SGP4 does not use the two derivatives of the mean motion
            np.zeros(len(self)),
            self.eccentricity,
            np.radians(self.perigee_argument_deg),
            np.radians(self.inclination_deg),
            np.radians(self.anomaly_deg),
            self.mean_motion_rev_day * 2 * np.pi / 1440,
            np.radians(self.node_deg),
        )
        records = np.empty(len(self), dtype=object)
        for index, values in enumerate(np.column_stack(columns).tolist()):
            records[index] = Satrec()
            # The catalogue number plays no part, and sgp4 refuses those above 339,999.
            records[index].sgp4init(WGS72, "i", 0, *values)
        return records


def _as_utc(time: datetime) -> datetime:
    return time.replace(tzinfo=UTC) if time.utcoffset() is None else time.astimezone(UTC)


def _turn_with_earth(teme_km: np.ndarray, angle: np.ndarray) -> np.ndarray:
    """TEME (objects, times, 3) to ITRS (times, objects, 3), without polar motion."""
    rotation = np.zeros((len(angle), 3, 3))
    rotation[:, 0, 0] = rotation[:, 1, 1] = np.cos(angle)
    rotation[:, 1, 0] = np.sin(angle)
    rotation[:, 0, 1] = -rotation[:, 1, 0]
    rotation[:, 2, 2] = 1.0
    return np.matmul(teme_km.transpose(1, 0, 2), rotation, order="C")


@cache
def _timescale() -> Any:
    return load.timescale(builtin=True)


@lru_cache(maxsize=4096)
def _ut1_lead_s(day: date) -> float:
    """UT1 − UTC at noon. It drifts by about 1 ms in a day, which moves a satellite by 0.5 m."""
    return float(_timescale().utc(day.year, day.month, day.day, 12).dut1)
