"""Find defects in photovoltaic modules from luminescence and thermal images."""

__version__ = "0.1.0"
