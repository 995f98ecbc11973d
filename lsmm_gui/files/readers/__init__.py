"""The formats that models are read from, and what their readers share. `load` is the way in."""
