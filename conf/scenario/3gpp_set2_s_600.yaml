# 3GPP TR 38.821, set 2: a smaller antenna.
base: 3gpp_set1_s_600
eirp_dbw_mhz: 28
antennas: {transmit_aperture_m: 1, transmit_gain_dbi: 24, half_beamwidth_deg: 4.416}
traffic: {load_gbps: 0.3}
