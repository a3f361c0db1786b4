"""3GPP TR 38.821's calibration and link budgets: `python -m experiments.calibration`.

Everything comes from the named scenarios and `leo_env.coverage_map`. Nothing is fitted.
"""

from typing import Any

import numpy as np

import leo_env
from agents.reporting.style import journal_style
from agents.runs.files import write_csv
from experiments.publish import FIGURES, PAGE_IN, TABLES, publish
from leo_env.orbits import earth

# Each scenario's case under reuse 1. The next number is its case under reuse 3.
FIRST_CASES = {
    "3gpp_set1_ka_600": 6,
    "3gpp_set1_s_600": 9,
    "3gpp_set1_ka_1200": 11,
    "3gpp_set1_s_1200": 14,
    "3gpp_set2_ka_600": 21,
    "3gpp_set2_s_600": 24,
    "3gpp_set2_ka_1200": 26,
    "3gpp_set2_s_1200": 29,
}
QUANTITIES = ("coupling_loss", "sir", "sinr")
# The report's figures, second-hand from public transcriptions of V16.2.0.
# Table 6.1.1.2-1: each quantity in dB at 5, 50 and 95%.
_SIR_1, _SIR_3 = (-3.0, -1.1, 1.1), (8.3, 9.0, 9.2)
REPORTED_DB = {
    6: ((96.2, 97.5, 98.9), _SIR_1, (-3.2, -1.2, 0.8)),
    7: ((96.2, 97.5, 98.9), _SIR_3, (6.6, 7.6, 7.8)),
    9: ((123.7, 125.3, 127.0), _SIR_1, (-3.1, -1.1, 1.0)),
    10: ((123.7, 125.3, 127.0), _SIR_3, (7.3, 8.2, 8.5)),
    11: ((102.2, 103.5, 105.0), _SIR_1, (-3.2, -1.2, 0.8)),
    12: ((102.2, 103.5, 105.0), _SIR_3, (6.6, 7.6, 7.8)),
    14: ((129.8, 131.3, 133.0), _SIR_1, (-3.1, -1.1, 1.0)),
    15: ((129.8, 131.4, 133.0), _SIR_3, (7.3, 8.2, 8.5)),
    21: ((100.3, 105.5, 111.1), _SIR_1, (-4.5, -2.3, -0.1)),
    22: ((100.3, 105.5, 111.1), _SIR_3, (-1.3, 3.4, 6.4)),
    24: ((129.8, 131.5, 133.3), (-3.0, -1.0, 1.2), (-3.3, -1.4, 0.7)),
    25: ((129.8, 131.5, 133.3), (8.3, 8.9, 9.3), (5.0, 6.2, 6.9)),
    26: ((106.1, 111.6, 117.3), _SIR_1, (-4.6, -2.3, 0.0)),
    27: ((106.1, 111.6, 117.2), _SIR_3, (-1.4, 3.3, 6.5)),
    29: ((135.8, 137.6, 139.4), (-3.0, -1.0, 1.2), (-3.3, -1.4, 0.7)),
    30: ((135.8, 137.6, 139.4), (8.3, 8.9, 9.3), (5.0, 6.2, 6.9)),
}
# Table 6.1.3.3-1: carrier to noise at 30°, in the order of FIRST_CASES.
REPORTED_CNR_DB = dict(zip(FIRST_CASES, (8.5, 6.6, 9.1, 7.2, 0.5, 0.6, 1.1, 1.2), strict=True))
_OTHER_LOSSES_DB = {20: 0.8, 2: 5.3}  # by GHz, in those budgets
_RADIATING_BEAMS, _INNER_BEAMS = {1: 61, 3: 127}, 19


def _above_equator_km(scenario: leo_env.Scenario) -> np.ndarray:
    return np.array([earth.EQUATOR_KM + scenario.constellation.shells[0].altitude_km, 0, 0])


def _directions(cosines: np.ndarray) -> np.ndarray:
    """From direction cosines, east and north of the nadir."""
    return np.column_stack([-np.sqrt(1 - (cosines**2).sum(axis=1)), cosines])


def _on_ground_km(satellite_km: np.ndarray, directions: np.ndarray) -> np.ndarray:
    along_km = -directions @ satellite_km
    range_km = along_km - np.sqrt(along_km**2 - satellite_km @ satellite_km + earth.EQUATOR_KM**2)
    return earth.surface_km(satellite_km + range_km[:, None] * directions)


def calibration_map(
    name: str, reuse: int, users: int = 100_000, **overrides: Any
) -> leo_env.CoverageMap:
    """Beams on a hexagonal grid below the satellite, and users spread over the inner 19."""
    scenario, rng = leo_env.load_scenario(name, overrides), np.random.default_rng(0)
    scenario = leo_env.load_scenario(
        scenario, {"channels": reuse, "channel_mhz": scenario.channel_mhz / reuse}
    )
    grid = leo_env.hexagon_centres(_RADIATING_BEAMS[reuse])
    colour = np.rint(grid @ [1, -np.sqrt(3)]).astype(int) % reuse
    drawn = rng.uniform(-2.6, 2.6, (2 * users, 2))
    nearest = np.argmin([((drawn - centre) ** 2).sum(axis=1) for centre in grid[:37]], axis=0)
    spacing = np.sqrt(3) * np.sin(np.radians(scenario.antennas.half_beamwidth_deg))
    satellite_km = _above_equator_km(scenario)
    return leo_env.coverage_map(
        scenario,
        satellite_km,
        aim_km=satellite_km + _directions(spacing * grid),
        power_w=scenario.cap_w * np.eye(reuse)[colour],
        place_km=_on_ground_km(
            satellite_km, _directions(spacing * drawn[nearest < _INNER_BEAMS][:users])
        ),
    )


def percentiles_db(heard: leo_env.CoverageMap) -> np.ndarray:
    """A row for each of QUANTITIES, on the channel of each user's own beam."""
    own = np.arange(len(heard.beam)), heard.sinr_db.argmax(axis=1)
    return np.array(
        [np.percentile(getattr(heard, f"{name}_db")[own], (5, 50, 95)) for name in QUANTITIES]
    )


def link_budget_db(name: str) -> float:
    """Carrier to noise on a beam's axis at 30° of elevation, with the report's other losses."""
    scenario = leo_env.load_scenario(name)
    clear = {"gas_zenith_db": 0, "scintillation_db": 0, "shadowing_db": 0}
    losses = {"atmosphere": clear, "extra_loss_db": _OTHER_LOSSES_DB[int(scenario.centre_ghz)]}
    satellite_km = _above_equator_km(scenario)
    off_nadir = earth.EQUATOR_KM / satellite_km[0] * np.cos(np.radians(30))
    place_km = _on_ground_km(satellite_km, _directions(np.array([[off_nadir, 0]])))
    scenario = leo_env.load_scenario(scenario, losses)
    return leo_env.coverage_map(
        scenario, satellite_km, place_km, scenario.cap_w, place_km
    ).sinr_db.item()


@journal_style()
def _draw_coverage() -> None:
    """Case 6, without the shadowing that would speckle it."""
    figure = calibration_map("3gpp_set1_ka_600", 1, atmosphere={"shadowing_db": 0}).draw()
    figure.set_size_inches(0.7 * PAGE_IN, 0.55 * PAGE_IN)
    figure.axes[0].grid(False)
    figure.savefig(FIGURES / "coverage.png", dpi=200)


def main() -> None:
    rows, cells = [], []
    for name, first in FIRST_CASES.items():
        for case, reuse in ((first, 1), (first + 1, 3)):
            ours_db, reported_db = percentiles_db(calibration_map(name, reuse)), REPORTED_DB[case]
            rows += [
                {
                    "case": case,
                    "quantity": quantity,
                    "percent": percent,
                    "ours_db": ours_db[k, j].round(2),
                    "reported_db": reported_db[k][j],
                }
                for k, quantity in enumerate(QUANTITIES)
                for j, percent in enumerate((5, 50, 95))
            ]
            sinr = (
                " / ".join(f"{value:z.1f}" for value in each[-1]) for each in (ours_db, reported_db)
            )
            cells.append(
                [case, f"`{name}`, {reuse}", *sinr, f"{np.abs(ours_db - reported_db).max():.2f}"]
            )
    _draw_coverage()
    write_csv(TABLES / "calibration.csv", rows)
    publish(
        "calibration",
        [["case", "scenario, reuse", "our SINR", "the report's", "largest gap"], *cells],
    )
    budgets = [
        [f"`{name}`", f"{link_budget_db(name):.2f}", db] for name, db in REPORTED_CNR_DB.items()
    ]
    publish("link budgets", [["carrier to noise, dB", "ours", "the report's"], *budgets])


if __name__ == "__main__":
    main()
