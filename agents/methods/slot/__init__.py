"""`graph_slot`, and users' modules that decide a whole slot, from `Slots` to watts."""
