"""From samples to a file: targets, rate control, the choice of method and distortion measures."""
