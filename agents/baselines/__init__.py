"""The scripted schedulers: kernels, or plain NumPy on `schedule(slot)`."""
