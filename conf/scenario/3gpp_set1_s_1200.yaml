base: 3gpp_set1_s_600
eirp_dbw_mhz: 40
constellation: {shells: [{altitude_km: 1200}]}
