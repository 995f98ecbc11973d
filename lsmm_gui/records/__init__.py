"""Work in time: simulation under the user's signal, fits to recorded responses, and thermal networks."""
