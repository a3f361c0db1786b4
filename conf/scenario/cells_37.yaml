# Beam hopping: 10 beams over 37 cells.
base: cells_19
beams: 10
power_budget_beams: 10
cells: {count: 37}
traffic: {load_gbps: 10}
