format_version: 1
name: v2/scheduling/faded
slots: 400
warm_up_slots: 100
time_to_live_slots: 40
beams: 4
channels: 1
channel_mhz: 400
centre_ghz: 20
eirp_dbw_mhz: 4
power_budget_beams: 4
noise_temperature_k: 242
margin_db: 2
fading: {model: rician, k_db: 10, time_constant_ms: 20}
reports: {delay_ms: 6}
constellation:
  shells:
  - {altitude_km: 600, inclination_deg: 53, planes: 12, satellites_per_plane: 20, phasing: 1, pattern: delta}
  min_elevation_deg: 30
  neighbours: 0
terminals: {demand_sigma: 0.5}
traffic: {load_gbps: 4, mean_burst_mbit: 4, burst_sigma: 0}
cells: {count: 19, radius_km: 9.24}
rain: {enabled: false}
atmosphere:
  gas_zenith_db: 0.26
  scintillation_db: [1.08, 0.48, 0.3, 0.22, 0.17, 0.13, 0.12, 0.12, 0.12]
  shadowing_db: [1.9, 1.6, 1.9, 2.3, 2.7, 3.1, 3, 3.6, 0.4]
antennas: {transmit_pattern: bessel, transmit_gain_dbi: 38.5, half_beamwidth_deg: 0.88235, receive_pattern: bessel, receive_gain_dbi: 39.7}
wide_beam: {min_snr_db: -300}
telescopes: {count: 0}
