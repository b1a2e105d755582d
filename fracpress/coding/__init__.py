"""From numbers to bytes: quantisers, entropy coders, rate control and the container."""
