"""Finding and building the models among the variables of a file."""
