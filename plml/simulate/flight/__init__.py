"""A drone's flight over a plant, with known truth. Points are (east, south, down) in metres."""
