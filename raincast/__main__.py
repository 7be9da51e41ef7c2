"""`python -m raincast`."""

from raincast.cli import main

main()
