"""From a recording to one value for each slot: selection, intervals, alignment and resampling."""
