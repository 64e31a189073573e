"""`python -m broker` is `kgram`."""

from broker.cli import main

main()
