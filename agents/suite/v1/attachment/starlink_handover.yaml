format_version: 1
name: v1/attachment/starlink_handover
slots: 3000
warm_up_slots: 150
centre_ghz: 11.7
eirp_dbw_mhz: 8.4
rate_model: dvb_s2x
constellation:
  shells:
  - {altitude_km: 550, inclination_deg: 53, planes: 72, satellites_per_plane: 22, phasing: 1, pattern: delta}
  start_spread_s: 86400
  time_lapse: 50
  handover_delay_s: 0.1
  reassign_s: 15
region: {south_deg: 38, north_deg: 44, west_deg: -80, east_deg: -70}
terminals: {count: 300, by_population: true}
traffic: {load_gbps: 75}
rain: {mu: -5.4, sigma: 1.92, correlated: true, by_elevation: true}
antennas: {transmit_pattern: s1528, receive_pattern: s1428}
telescopes: {pattern: ra1631}
dishes: {count: 2, channels: all}
