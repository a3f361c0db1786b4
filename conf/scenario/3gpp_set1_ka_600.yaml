# 3GPP TR 38.821, set 1: Ka band from 600 km to VSATs, with FTP model 3. The other seven build on it.
# The report fixes the link. The constellation, the number of beams and the load are this project's.
format_version: 1
name: 3gpp_set1_ka_600
centre_ghz: 20
channels: 1
channel_mhz: 400
eirp_dbw_mhz: 4
power_budget_beams: 16  # every beam may radiate the full density
noise_temperature_k: 242
constellation: {shells: [{altitude_km: 600}], min_elevation_deg: 30, neighbours: 0}
antennas:
  transmit_pattern: bessel
  transmit_aperture_m: 0.5
  transmit_gain_dbi: 38.5
  half_beamwidth_deg: 0.88235
  receive_pattern: bessel
  receive_diameter_m: 0.6
  receive_gain_dbi: 39.7
atmosphere:
  gas_zenith_db: 0.26
  scintillation_db: [1.08, 0.48, 0.30, 0.22, 0.17, 0.13, 0.12, 0.12, 0.12]  # TR 38.811, at 20 GHz
  shadowing_db: [1.9, 1.6, 1.9, 2.3, 2.7, 3.1, 3.0, 3.6, 0.4]
traffic: {load_gbps: 12, mean_burst_mbit: 4, burst_sigma: 0}  # Poisson arrivals of 0.5 MB files
rain: {enabled: false}
wide_beam: {min_snr_db: -300}  # the report has no control beam to miss
telescopes: {count: 0}
