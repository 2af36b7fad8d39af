"""The paper's test on a sample of fixed size.

A `Model` (models/) turns the data into values that windows can sum, and knows their null.
`Windows` (intervals.py, areas.py) find the greatest score of each size. A `Calibration`
(calibrations.py) gives each size its critical value, from the null that null.py simulates.
"""
