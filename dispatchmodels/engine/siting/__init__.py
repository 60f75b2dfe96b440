"""The models of a siting study, which chooses the sizes and the buses of new batteries."""
