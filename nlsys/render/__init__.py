"""Meshes and pictures. The only user of PyVista and Matplotlib."""
