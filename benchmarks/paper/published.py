"""The published figures."""

# Fernández and Gómez, "Portfolio selection using neural networks", Tables 1 to 7. Shares are percentages, and
# distances are in millionths. Each list is for the merged frontier, genetic, tabu, annealing and hopfield.
ROWS = ["merged", "genetic", "tabu", "annealing", "hopfield"]
PAPER = {
    "before_merge.portfolios": [None, 466, 457, 392, 325],
    "persistence": [None, 1.10, 1.08, 0.93, 0.77],
    "before_merge.return_distance": [None, 395, 587, 688, 212],
    "before_merge.variance_distance": [None, 270, 360, 313, 163],
    "before_merge.return_occupancy": [None, 74, 59, 75, 55],
    "before_merge.variance_occupancy": [None, 67, 67, 66, 56],
    "survival": [None, 23, 24, 0, 87],
    "contribution": [None, 21, 22, 0, 57],
    "after_merge.portfolios": [500, 105, 111, 0, 284],
    "after_merge.return_distance": [214, 311, 276, None, 154],
    "after_merge.variance_distance": [142, 36, 391, None, 84],
    "after_merge.return_occupancy": [80, 32, 6, 0, 46],
    "after_merge.variance_occupancy": [70, 10, 11, 0, 53],
}

# Chang, Meade, Beasley and Sharaiha (2000): the mean percentage error on port1 to port5.
CHANG = {
    "genetic": [1.0974, 2.5424, 1.1076, 1.9328, 0.7961],
    "tabu": [1.1217, 3.3049, 1.6080, 3.3092, 0.8975],
    "annealing": [1.0957, 2.9297, 1.4623, 3.0696, 0.6732],
}
