"""`unfolded`: an optimiser's steps as the layers of a network, trained through the model."""
