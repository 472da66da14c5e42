"""Every TFR together, and the indices that follow from any."""
