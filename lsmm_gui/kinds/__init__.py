"""What can be reduced. Each kind of model has one owner, which the rest of the program asks what applies."""
