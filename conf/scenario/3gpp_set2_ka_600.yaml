# 3GPP TR 38.821, set 2: a smaller antenna.
base: 3gpp_set1_ka_600
eirp_dbw_mhz: -4
antennas: {transmit_aperture_m: 0.2, transmit_gain_dbi: 30.5, half_beamwidth_deg: 2.20635}
traffic: {load_gbps: 4}
