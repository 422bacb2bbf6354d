"""Neurons in files: .nps strings, SWC morphologies and JSON path measures."""
