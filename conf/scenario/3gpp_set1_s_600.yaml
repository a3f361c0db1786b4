# 3GPP TR 38.821, set 1: S band from 600 km to handhelds.
base: 3gpp_set1_ka_600
centre_ghz: 2
channel_mhz: 30
eirp_dbw_mhz: 34
noise_temperature_k: 1453
time_to_live_slots: 500  # a file takes tens of slots
antennas:
  transmit_aperture_m: 2
  transmit_gain_dbi: 30
  half_beamwidth_deg: 2.20635
  receive_pattern: isotropic
  receive_gain_dbi: 0
atmosphere:
  gas_zenith_db: 0.04
  scintillation_db: 0
  shadowing_db: [1.79, 1.14, 1.14, 0.92, 1.42, 1.56, 0.85, 0.72, 0.72]
traffic: {load_gbps: 0.7}
