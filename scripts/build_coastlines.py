"""Build leo_env/data/coastlines.npz, for the map of a constellation.

The data is Natural Earth's land at 1:50 million (https://www.naturalearthdata.com, public domain),
as TopoJSON from the npm package world-atlas 2.0.2, which the project does not depend on:

    python scripts/build_coastlines.py land-50m.json
"""

import json
import sys
from pathlib import Path

import numpy as np

OUTPUT = Path(__file__).parents[1] / "leo_env" / "data" / "coastlines.npz"
LEAST_POINTS = 12  # smaller islands would be specks


def main() -> None:
    topology = json.loads(Path(sys.argv[1]).read_bytes())
    scale, shift = (topology["transform"][key] for key in ("scale", "translate"))
    lines = [
        np.cumsum(arc, axis=0) * scale + shift
        for arc in topology["arcs"]
        if len(arc) >= LEAST_POINTS
    ]
    points = np.rint(100 * np.concatenate(lines)).astype(np.int16)
    np.savez_compressed(OUTPUT, centidegrees=points, ends=np.cumsum([len(line) for line in lines]))


if __name__ == "__main__":
    main()
