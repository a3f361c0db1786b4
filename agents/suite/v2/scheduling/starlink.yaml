format_version: 1
name: v2/scheduling/starlink
slots: 350
warm_up_slots: 100
centre_ghz: 11.7
eirp_dbw_mhz: 8.4
rate_model: dvb_s2x
constellation:
  shells:
  - {altitude_km: 550, inclination_deg: 53, planes: 72, satellites_per_plane: 22, phasing: 1, pattern: delta}
  - {altitude_km: 540, inclination_deg: 53.2, planes: 72, satellites_per_plane: 22, phasing: 1, pattern: delta}
  - {altitude_km: 570, inclination_deg: 70, planes: 36, satellites_per_plane: 20, phasing: 1, pattern: delta}
  - {altitude_km: 560, inclination_deg: 97.6, planes: 6, satellites_per_plane: 58, phasing: 1, pattern: delta}
  - {altitude_km: 560, inclination_deg: 97.6, planes: 4, satellites_per_plane: 43, phasing: 1, pattern: delta}
region: {south_deg: 25, north_deg: 49, west_deg: -125, east_deg: -67}
terminals: {by_population: true}
traffic: {load_gbps: 15}
rain: {mu: -5.4, sigma: 1.92, correlated: true}
antennas: {transmit_pattern: s1528, receive_pattern: s1428}
telescopes: {pattern: ra1631}
dishes: {count: 4, channels: all}
