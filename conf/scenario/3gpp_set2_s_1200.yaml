base: 3gpp_set2_s_600
eirp_dbw_mhz: 34
constellation: {shells: [{altitude_km: 1200}]}
