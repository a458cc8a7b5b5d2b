"""Bytes to arrays: pictures, temperatures, stacks and tables."""
