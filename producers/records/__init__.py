"""What the record sources share: the mapping, and the reading of values as people write them."""
