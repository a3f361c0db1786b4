# Phones served directly, in 3GPP's S band. Fly it with constellation=true. A phone hears every
# satellite in view alike, so a time lapse would be wrong here.
base: 3gpp_set1_s_600
slots: 650
warm_up_slots: 150
time_to_live_slots: 100
constellation:
  reassign_s: 15
  start_spread_s: 86400
  shells: [{altitude_km: 600, inclination_deg: 53, planes: 36, satellites_per_plane: 22}]
region: {south_deg: 36, north_deg: 46, west_deg: -90, east_deg: -70}
terminals: {by_population: true, count: 1000, spread_km: 60}
traffic: {load_gbps: 1.8, mean_burst_mbit: 0.2}
