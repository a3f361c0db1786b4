import sys

from benchmarks.deciding import deciding
from benchmarks.scaling import constellation, scaling, starting
from benchmarks.stepping import stepping
from experiments.publish import run_sections

run_sections([stepping, deciding, starting, scaling, constellation], sys.argv[1:])
