import sys

from benchmarks.constellation import busy_hour, constellation
from benchmarks.deciding import deciding
from benchmarks.scaling import scaling
from benchmarks.starting import starting
from benchmarks.stepping import stepping
from experiments.publish import run_sections

run_sections([stepping, deciding, starting, scaling, constellation, busy_hour], sys.argv[1:])
