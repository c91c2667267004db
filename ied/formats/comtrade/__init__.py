"""COMTRADE records (IEEE C37.111), as real recorders write them."""
