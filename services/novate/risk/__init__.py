"""Pricing and margin models: plain functions over floats and dates.

Import the module you need. This one stays empty because most of them load QuantLib or numpy.
"""
