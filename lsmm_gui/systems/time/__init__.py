"""Systems in time: signals, the one simulator, recorded responses and RC networks."""
