"""Helpers that know nothing of rankings: devices, threads, compiled kernels, files and text."""
