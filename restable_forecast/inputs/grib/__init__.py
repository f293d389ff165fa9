"""GRIB files, decoded to weather at each plant."""
