# As oneweb, at the busy hour. It is meant to be flown whole, with constellation=true.
format_version: 1
name: oneweb_peak
centre_ghz: 11.7
eirp_dbw_mhz: 10.6
rate_model: dvb_s2x
constellation:
  reassign_s: 15
  shells:
    - {altitude_km: 1200, inclination_deg: 87.9, planes: 12, satellites_per_plane: 49, pattern: star}
region: {south_deg: 36, north_deg: 60, west_deg: -10, east_deg: 30}
terminals: {by_population: true, count: 2000}
traffic: {load_gbps: 250}
rain: {mu: -5.89, sigma: 1.96, correlated: true}
antennas: {transmit_pattern: s1528, receive_pattern: s1428}
telescopes: {pattern: ra1631}
dishes: {count: 4, channels: all}
