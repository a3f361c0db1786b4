# regional_peak for five minutes of orbit, under a sky for each seed. Fly it with constellation=true.
base: regional_peak
slots: 3000
constellation: {reassign_s: 15, handover_delay_s: 0.1, time_lapse: 50, start_spread_s: 86400}
