"""What a reduced model is for. Each job has a folder with its fitter, its judge and its figures."""
