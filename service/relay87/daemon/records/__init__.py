"""The fault recorder, and the folder of its records."""
