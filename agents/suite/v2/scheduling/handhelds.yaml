format_version: 1
name: v2/scheduling/handhelds
slots: 650
warm_up_slots: 150
channels: 1
channel_mhz: 30
centre_ghz: 2
eirp_dbw_mhz: 34
power_budget_beams: 16
noise_temperature_k: 1453
constellation:
  shells:
  - {altitude_km: 600, inclination_deg: 53, planes: 36, satellites_per_plane: 22, phasing: 1, pattern: delta}
  start_spread_s: 86400
  min_elevation_deg: 30
  neighbours: 0
  reassign_s: 15
region: {south_deg: 36, north_deg: 46, west_deg: -90, east_deg: -70}
terminals: {count: 1000, by_population: true, spread_km: 60}
traffic: {load_gbps: 1.8, mean_burst_mbit: 0.2, burst_sigma: 0}
rain: {enabled: false}
atmosphere:
  gas_zenith_db: 0.04
  shadowing_db: [1.79, 1.14, 1.14, 0.92, 1.42, 1.56, 0.85, 0.72, 0.72]
antennas: {transmit_pattern: bessel, transmit_aperture_m: 2, transmit_gain_dbi: 30, half_beamwidth_deg: 2.20635, receive_pattern: isotropic, receive_gain_dbi: 0}
wide_beam: {min_snr_db: -300}
telescopes: {count: 0}
