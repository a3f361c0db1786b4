# Starlink's first shell over the north-east of the United States at the busy hour. It trains quickly.
format_version: 1
name: regional_peak
slots: 300
centre_ghz: 11.7
eirp_dbw_mhz: 8.4
rate_model: dvb_s2x
constellation:
  reassign_s: 0.2  # short, so that an episode has three rounds
  shells:
    - {altitude_km: 550, inclination_deg: 53, planes: 72, satellites_per_plane: 22}
region: {south_deg: 38, north_deg: 44, west_deg: -80, east_deg: -70}
terminals: {by_population: true, count: 300}
traffic: {load_gbps: 75}
rain: {mu: -5.4, sigma: 1.92, correlated: true, by_elevation: true}
antennas: {transmit_pattern: s1528, receive_pattern: s1428}
telescopes: {pattern: ra1631}
dishes: {count: 2, channels: all}
