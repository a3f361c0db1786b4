import sys

from benchmarks.constellation import busy_hour, constellation, rounds
from benchmarks.deciding import deciding
from benchmarks.evaluating import against_release, workers
from benchmarks.scaling import scaling
from benchmarks.starting import starting
from benchmarks.stepping import hopping, stepping
from experiments.publish import run_sections

run_sections(
    [
        stepping,
        hopping,
        deciding,
        starting,
        scaling,
        constellation,
        busy_hour,
        rounds,
        workers,
        against_release,
    ],
    sys.argv[1:],
)
