"""Systems in time: signals, the simulator, and recorded responses."""
