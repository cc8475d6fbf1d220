"""Learners: the only things that remember errors. Arrays in, arrays out."""
