format_version: 1
name: v1/attachment/oneweb_handover
slots: 3000
warm_up_slots: 150
centre_ghz: 11.7
eirp_dbw_mhz: 10.6
rate_model: dvb_s2x
constellation:
  shells:
  - {altitude_km: 1200, inclination_deg: 87.9, planes: 12, satellites_per_plane: 49, phasing: 1, pattern: star}
  start_spread_s: 86400
  time_lapse: 50
  handover_delay_s: 0.1
  reassign_s: 15
region: {south_deg: 43, north_deg: 54, west_deg: -5, east_deg: 15}
terminals: {count: 300, by_population: true}
traffic: {load_gbps: 60}
rain: {mu: -5.89, sigma: 1.96, correlated: true, by_elevation: true}
antennas: {transmit_pattern: s1528, receive_pattern: s1428}
telescopes: {pattern: ra1631}
dishes: {count: 2, channels: all}
