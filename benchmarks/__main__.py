import sys

from benchmarks.batches import batched_suite, batches, one_slot
from benchmarks.constellation import busy_hour, constellation, rounds
from benchmarks.deciding import deciding
from benchmarks.evaluating import workers
from benchmarks.link import link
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
        batches,
        link,
        batched_suite,
        one_slot,
    ],
    sys.argv[1:],
)
