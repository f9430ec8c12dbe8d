"""The four heuristics of Fernández and Gómez, "Portfolio selection using neural networks", and their merge."""
