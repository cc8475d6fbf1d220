"""The price experts of Berrisch and Ziel, section 7, and the random walk that they must beat."""
