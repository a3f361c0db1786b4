# Beam hopping: 4 beams over 19 cells, each the size of a 3GPP set 1 beam, with uneven demand.
base: 3gpp_set1_ka_600
beams: 4
power_budget_beams: 4
time_to_live_slots: 40
cells: {count: 19, radius_km: 9.24}
terminals: {demand_sigma: 0.5}
traffic: {load_gbps: 5}
