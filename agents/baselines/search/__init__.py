"""`local_search`: an estimate of the latency to come, and the moves that lower it."""
