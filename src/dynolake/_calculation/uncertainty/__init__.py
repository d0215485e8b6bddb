"""The uncertainty of each result, from the accuracy of the instruments."""
