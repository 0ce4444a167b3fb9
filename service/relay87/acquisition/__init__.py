"""From the samples of several streams to one supervised, resampled set per relay tick."""
