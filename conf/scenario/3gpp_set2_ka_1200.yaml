base: 3gpp_set2_ka_600
eirp_dbw_mhz: 2
constellation: {shells: [{altitude_km: 1200}]}
