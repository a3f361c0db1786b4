import sys

from benchmarks.constellation import constellation
from benchmarks.deciding import deciding
from benchmarks.scaling import scaling
from benchmarks.starting import starting
from benchmarks.stepping import stepping
from experiments.publish import run_sections

run_sections([stepping, deciding, starting, scaling, constellation], sys.argv[1:])
