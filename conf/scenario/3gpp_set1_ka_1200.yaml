base: 3gpp_set1_ka_600
eirp_dbw_mhz: 10
constellation: {shells: [{altitude_km: 1200}]}
