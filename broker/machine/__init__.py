"""The KGRAM abstract machine, over batches of environments."""
